# em27_embed(TARGET SYMBOL FILE) builds a file into a target, as the `const em27_embedded SYMBOL`
# of app/decode/embedded.h. This file is also the script that writes the C source.

if(CMAKE_SCRIPT_MODE_FILE)
    file(READ ${input} hex HEX)
    string(REGEX REPLACE "(................................)" "\\1\n" hex "${hex}")
    string(REGEX REPLACE "([0-9a-f][0-9a-f])" "0x\\1," bytes "${hex}")
    file(WRITE ${output}
        "#include \"decode/embedded.h\"\n"
        "static const unsigned char bytes[] = {\n${bytes}0};\n"
        "const em27_embedded ${symbol} = {(const char *)bytes, sizeof bytes - 1};\n")
    return()
endif()

function(em27_embed target symbol file)
    get_filename_component(input ${file} ABSOLUTE)
    set(output ${CMAKE_CURRENT_BINARY_DIR}/${symbol}.c)
    add_custom_command(OUTPUT ${output}
        COMMAND ${CMAKE_COMMAND} -Dinput=${input} -Doutput=${output} -Dsymbol=${symbol}
                -P ${CMAKE_CURRENT_FUNCTION_LIST_FILE}
        DEPENDS ${input} ${CMAKE_CURRENT_FUNCTION_LIST_FILE}
        VERBATIM)
    target_sources(${target} PRIVATE ${output})
endfunction()
