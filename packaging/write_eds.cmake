# Writes FOLDER/KIND.eds for every kind. EM27 and DESCRIBE are the paths of the two programs.
file(REMOVE_RECURSE ${FOLDER})
file(WRITE ${FOLDER}/kinds.in [[@kinds@]])
execute_process(COMMAND ${DESCRIBE} ${FOLDER}/kinds.in OUTPUT_VARIABLE kinds
    COMMAND_ERROR_IS_FATAL ANY)
separate_arguments(kinds)
foreach(kind ${kinds})
    execute_process(COMMAND ${EM27} eds ${kind} OUTPUT_FILE ${FOLDER}/${kind}.eds
        COMMAND_ERROR_IS_FATAL ANY)
endforeach()
