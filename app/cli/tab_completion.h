/* Completes the word that is being typed at the prompt. */
#ifndef EM27_CLI_TAB_COMPLETION_H
#define EM27_CLI_TAB_COMPLETION_H

#include "cli/screen.h"
#include "line/commands/script.h"

/* `before` is the line up to the cursor. If all words that fit go on in the same way, this puts
 * that text into `insert`. Otherwise it lists the words on the screen. */
void em27_complete_at_prompt(const em27_script *script, em27_screen *screen, const char *before,
                             char *insert, size_t size);

#endif
