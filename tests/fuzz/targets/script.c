/* Any bytes as a script for the built-in line, or after a first line "#saw" for the example with a
 * saw. One that is accepted runs. The prompt and HTTP take the same commands. */
#include <stdlib.h>

#include "fuzz.h"
#include "line/commands/script.h"
#include "steps.h"
#include "text/plain_text.h"

#define BOOT_STEP_US 20000
#define LONGEST_US 1500000

static void check_output(void *context, em27_script_output kind, const char *text)
{
    (void)context;
    REQUIRE(kind != EM27_OUTPUT_PROBLEM || *text != '\0');
}

static void check_offer(void *context, const char *word)
{
    (void)context;
    require_text(word);
}

static void complete_last_line(const em27_script *script, const uint8_t *bytes, size_t size)
{
    char *text = em27_decode_text(bytes, size, NULL);
    if (text) {
        const char *last = strrchr(text, '\n');
        em27_script_complete(script, last ? last + 1 : text, check_offer, NULL);
    }
    free(text);
}

static void play(em27_script *script, em27_simulation *simulation)
{
    em27_process_image *image = em27_session_image(em27_simulation_session(simulation));
    for (uint64_t now_us = 0; now_us < LONGEST_US;) {
        em27_simulation_run(simulation, now_us);
        now_us = image->ready ? em27_script_step(script, now_us) : now_us + BOOT_STEP_US;
        if (em27_script_state_of(script) == EM27_SCRIPT_FAILED) {
            em27_script_resume(script);
            now_us = em27_simulation_now_us(simulation);
        }
    }
    em27_simulation_run(simulation, em27_simulation_now_us(simulation) + 5 * BOOT_STEP_US);
    require_showable(image);
}

static em27_simulation *simulate(bool has_saw)
{
    static em27_line_file *built_in;
    built_in = built_in ? built_in : em27_line_file_built_in();
    return em27_simulation_create(
        &(em27_simulation_setup){.file = has_saw ? chosen_line(SAW_LINE) : built_in}, NULL);
}

/* Returns whether the script is accepted. */
static bool try_on(em27_simulation *simulation, bool run, const uint8_t *bytes, size_t size)
{
    em27_script *script = em27_script_create(&(em27_script_setup){
        .name = "fuzz.script",
        .interpreter = em27_session_interpreter(em27_simulation_session(simulation)),
        .print = check_output});
    em27_problems problems = {0};
    const bool accepted = em27_script_parse(script, bytes, size, &problems);
    require_verdict(accepted, &problems);
    if (run) {
        play(script, simulation);
    } else {
        complete_last_line(script, bytes, size);
    }
    em27_script_destroy(script);
    return accepted;
}

void fuzz_script(const uint8_t *bytes, size_t size)
{
    /* Checking changes nothing, and most inputs get no further, so these are kept. */
    static em27_simulation *at_rest[2];
    const bool has_saw = size >= 4 && memcmp(bytes, "#saw", 4) == 0;
    at_rest[has_saw] = at_rest[has_saw] ? at_rest[has_saw] : simulate(has_saw);
    if (try_on(at_rest[has_saw], false, bytes, size)) {
        em27_simulation *simulation = simulate(has_saw);
        REQUIRE(try_on(simulation, true, bytes, size));
        em27_simulation_destroy(simulation);
    }
}
