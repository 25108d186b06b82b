#include "line/commands/script.h"

#include <stdlib.h>

#include "line/commands/completion.h"
#include "line/commands/expectation.h"
#include "text/memory.h"
#include "text/plain_text.h"
#include "text/quantity.h"

#define LINES_AT_ONCE 4
#define POLL_US 10000U
/* An `expect` waits this much longer than `within` for a value that is being read. */
#define READ_TIMEOUT_US 5000000U

/* The first three hold a command for the interpreter. */
typedef enum statement_kind {
    COMMAND,
    MUST_BE_ACCEPTED,
    MUST_BE_REFUSED,
    WAIT,
    EXPECT,
    SAY,
    QUIT
} statement_kind;

typedef struct statement {
    statement_kind kind;
    em27_tokens tokens; /* What is left of them is the command, or the text to say. */
    uint64_t wait_us;
    em27_expectation expectation;
} statement;

typedef struct script_line {
    struct script_line *next;
    unsigned number;
    char text[];
} script_line;

/* The context of a command's reply. The reply always comes, even after the script has been
 * cleared or destroyed; `script` is NULL then. */
typedef struct pending_reply {
    em27_script *script;
} pending_reply;

struct em27_script {
    em27_script_setup setup;
    em27_script_state state;
    script_line *first; /* This line is running, or is the next. */
    script_line **end;
    size_t backlog;
    unsigned typed_lines;

    bool begun; /* The first line has begun, and the rest describes it. */
    statement current;
    uint64_t deadline_us;
    bool holding;
    bool too_early; /* Its command came too early, and will be given again. */
    pending_reply *pending_reply;
};

em27_script *em27_script_create(const em27_script_setup *setup)
{
    em27_script *script = em27_allocate(1, sizeof *script);
    script->setup = *setup;
    script->end = &script->first;
    return script;
}

static void drop_first(em27_script *script)
{
    script_line *line = script->first;
    script->first = line->next;
    if (!script->first) {
        script->end = &script->first;
    }
    free(line);
    script->backlog--;
    script->begun = false;
    script->too_early = false;
}

void em27_script_clear(em27_script *script)
{
    while (script->first) {
        drop_first(script);
    }
    if (script->pending_reply) {
        script->pending_reply->script = NULL;
        script->pending_reply = NULL;
    }
    script->state = EM27_SCRIPT_IDLE;
}

void em27_script_resume(em27_script *script)
{
    if (script->begun) {
        drop_first(script);
    }
    script->state = script->first ? EM27_SCRIPT_BUSY : EM27_SCRIPT_IDLE;
}

void em27_script_destroy(em27_script *script)
{
    if (script) {
        em27_script_clear(script);
        free(script);
    }
}

static void append(em27_script *script, const char *text, unsigned number)
{
    size_t size = strlen(text) + 1;
    script_line *line = em27_allocate(1, sizeof *line + size);
    line->number = number;
    memcpy(line->text, text, size);
    *script->end = line;
    script->end = &line->next;
    script->backlog++;
    if (script->state == EM27_SCRIPT_IDLE) {
        script->state = EM27_SCRIPT_BUSY;
    }
}

static bool parse_expect(statement *parsed, em27_message *why)
{
    em27_tokens *tokens = &parsed->tokens;
    if (em27_take_token(tokens, "accepted")) {
        parsed->kind = MUST_BE_ACCEPTED;
    } else if (em27_take_token(tokens, "refused")) {
        parsed->kind = MUST_BE_REFUSED;
    } else {
        parsed->kind = EXPECT;
        return em27_expectation_parse(&parsed->expectation, tokens, why);
    }
    return *tokens->rest != '\0' || em27_fail(why, "a command must follow");
}

static bool parse(statement *parsed, const char *text, em27_message *why)
{
    em27_tokens *tokens = &parsed->tokens;
    parsed->kind = COMMAND;
    if (!em27_tokens_init(tokens, text, why)) {
        return false;
    }
    if (em27_take_token(tokens, "wait")) {
        parsed->kind = WAIT;
        return *tokens->rest != '\0' ? em27_parse_duration(tokens->rest, &parsed->wait_us, why)
                                     : em27_fail(why, "wait needs a duration, as in 'wait 2s'");
    }
    if (em27_take_token(tokens, "quit") || em27_take_token(tokens, "exit")) {
        parsed->kind = QUIT;
        return em27_tokens_ended(tokens, why);
    }
    if (em27_take_token(tokens, "say")) {
        parsed->kind = SAY;
        return true;
    }
    return !em27_take_token(tokens, "expect") || parse_expect(parsed, why);
}

static const char *origin_of(const em27_script *script)
{
    return script->setup.name ? script->setup.name : EM27_FROM_PROMPT;
}

static bool check(const em27_script *script, const char *text, em27_message *why)
{
    const em27_interpreter *interpreter = &script->setup.interpreter;
    statement parsed;
    if (!parse(&parsed, text, why)) {
        return false;
    }
    if (parsed.kind == EXPECT) {
        return em27_expectation_test(&parsed.expectation, interpreter, why) != EM27_BAD_EXPECTATION;
    }
    return parsed.kind > MUST_BE_REFUSED ||
           interpreter->check(interpreter->context, origin_of(script), parsed.tokens.rest, why);
}

/* Returns NULL if nothing is left. A line that is too long stays whole, so that it is reported
 * later. */
static const char *without_comment(em27_tokens *tokens, const char *line)
{
    if (!em27_tokens_init(tokens, line, NULL)) {
        return line;
    }
    return *tokens->rest != '\0' ? tokens->rest : NULL;
}

bool em27_script_parse(em27_script *script, const void *bytes, size_t size, em27_problems *problems)
{
    const char *name = script->setup.name ? script->setup.name : "script";
    em27_message why;
    char *text = em27_decode_text(bytes, size, &why);
    if (!text) {
        em27_error_at(problems, name, 0, "%s", why.text);
        return false;
    }
    unsigned errors = 0;
    char *rest = text;
    const char *line = NULL;
    for (unsigned number = 1; errors <= EM27_MAX_PROBLEMS && (line = em27_next_line(&rest));
         number++) {
        em27_tokens tokens;
        const char *command = without_comment(&tokens, line);
        if (command && check(script, command, &why)) {
            append(script, command, number);
        } else if (command) {
            em27_error_at(problems, name, number, "%s", why.text);
            errors++;
        }
    }
    free(text);
    return errors == 0;
}

void em27_script_add(em27_script *script, const char *line)
{
    em27_tokens tokens;
    char *text = em27_decode_text(line, strlen(line), NULL);
    const char *command = without_comment(&tokens, text ? text : line);
    script->typed_lines++;
    if (command) {
        append(script, command, script->typed_lines);
    }
    free(text);
}

static void print(const em27_script *script, em27_script_output kind, const char *text)
{
    script->setup.print(script->setup.context, kind, text);
}

static void print_problem(const em27_script *script, const char *verdict, const char *cause)
{
    const char *name = script->setup.name;
    em27_message where =
        name ? em27_message_of("%s:%u: ", name, script->first->number) : (em27_message){""};
    print(script, EM27_OUTPUT_PROBLEM, EM27_TEXT("%s%s%s", where.text, verdict, cause));
}

/* A mistyped line is only skipped. A file fails, because its later lines rely on this one. */
static void reject(em27_script *script, const char *cause)
{
    print_problem(script, "", cause);
    if (script->setup.name) {
        script->state = EM27_SCRIPT_FAILED;
    }
}

static void fail_expectation(em27_script *script, const char *cause)
{
    print_problem(script, EM27_TEXT("'%s' failed: ", script->first->text), cause);
    script->state = EM27_SCRIPT_FAILED;
}

static void take_outcome(em27_script *script, em27_outcome outcome, const char *text)
{
    statement_kind kind = script->current.kind;
    em27_message refusal = em27_message_of("refused: %s", text);
    script->too_early =
        outcome == EM27_TOO_EARLY && kind != MUST_BE_REFUSED && !script->setup.at_prompt;
    if (script->too_early) {
        return;
    }
    if (outcome == EM27_INVALID) {
        reject(script, text);
    } else if (outcome == EM27_DONE && kind == MUST_BE_REFUSED) {
        fail_expectation(script, "it was accepted");
    } else if (outcome == EM27_DONE) {
        print(script, EM27_OUTPUT_ANSWER, text);
    } else if (kind == MUST_BE_ACCEPTED) {
        fail_expectation(script, text);
    } else if (kind == MUST_BE_REFUSED) {
        print(script, EM27_OUTPUT_ANSWER, refusal.text);
    } else {
        print_problem(script, "", refusal.text);
    }
}

static void take_reply(void *context, em27_outcome outcome, const char *text)
{
    em27_script *script = ((pending_reply *)context)->script;
    free(context);
    if (script) {
        script->pending_reply = NULL;
        take_outcome(script, outcome, text);
    }
}

static void give_command(em27_script *script)
{
    script->too_early = false;
    script->pending_reply = em27_allocate(1, sizeof *script->pending_reply);
    script->pending_reply->script = script;
    script->setup.interpreter.execute(script->setup.interpreter.context, origin_of(script),
                                      script->current.tokens.rest, take_reply,
                                      script->pending_reply);
}

/* Returns false if the line is over already. */
static bool begin(em27_script *script, uint64_t now_us)
{
    statement *current = &script->current;
    em27_message why;
    bool valid = parse(current, script->first->text, &why);
    if (!valid || (current->kind != WAIT && current->kind != SAY)) {
        print(script, EM27_OUTPUT_COMMAND, script->first->text);
    }
    if (!valid) {
        reject(script, why.text);
        return false;
    }
    switch (current->kind) {
    case WAIT:
        script->deadline_us = now_us + current->wait_us;
        break;
    case EXPECT:
        script->deadline_us = now_us + current->expectation.within_us;
        script->holding = false;
        break;
    case SAY:
        print(script, EM27_OUTPUT_SAID, current->tokens.rest);
        return false;
    case QUIT:
        script->state = EM27_SCRIPT_QUIT;
        return false;
    default:
        give_command(script);
    }
    return true;
}

/* Returns true while the expectation is neither met for long enough nor missed. */
static bool poll_expectation(em27_script *script, uint64_t now_us)
{
    const em27_expectation *expectation = &script->current.expectation;
    em27_message why;
    em27_expectation_result result =
        em27_expectation_test(expectation, &script->setup.interpreter, &why);
    if (result == EM27_BAD_EXPECTATION) {
        reject(script, why.text);
        return false;
    }
    if (result == EM27_MET) {
        if (!script->holding) {
            script->holding = true;
            script->deadline_us = now_us + expectation->hold_us;
        }
        return now_us < script->deadline_us;
    }
    bool open = result == EM27_NOT_READ_YET ? now_us < script->deadline_us + READ_TIMEOUT_US
                                            : now_us < script->deadline_us && !script->holding;
    if (!open) {
        fail_expectation(script, why.text);
    }
    return open;
}

static bool has_ended(const em27_script *script)
{
    return script->state == EM27_SCRIPT_FAILED || script->state == EM27_SCRIPT_QUIT;
}

/* Returns when to look at the first line again, or 0 if it is over. */
static uint64_t run_first(em27_script *script, uint64_t now_us)
{
    if (!script->begun) {
        script->begun = true;
        if (!begin(script, now_us)) {
            return 0;
        }
    } else if (script->too_early) {
        give_command(script);
    }
    switch (script->current.kind) {
    case WAIT:
        return now_us < script->deadline_us ? script->deadline_us : 0;
    case EXPECT:
        script->state = EM27_SCRIPT_EXPECTING;
        return poll_expectation(script, now_us) ? now_us + POLL_US : 0;
    default:
        return script->pending_reply || script->too_early ? now_us + POLL_US : 0;
    }
}

uint64_t em27_script_step(em27_script *script, uint64_t now_us)
{
    /* A long script is run in portions, so that it never holds up a cycle. */
    for (unsigned lines = 0; script->first && !has_ended(script); lines++) {
        script->state = EM27_SCRIPT_BUSY;
        if (lines == LINES_AT_ONCE) {
            return now_us;
        }
        uint64_t due_us = run_first(script, now_us);
        if (due_us != 0) {
            return due_us;
        }
        drop_first(script);
    }
    if (!has_ended(script)) {
        script->state = EM27_SCRIPT_IDLE;
    }
    return UINT64_MAX;
}

em27_script_state em27_script_state_of(const em27_script *script)
{
    return script->state;
}

bool em27_script_is_waiting(const em27_script *script)
{
    return script->begun && (script->current.kind == WAIT || script->current.kind == EXPECT);
}

size_t em27_script_backlog(const em27_script *script)
{
    return script->backlog;
}

unsigned em27_script_line(const em27_script *script)
{
    return script->first ? script->first->number : 0;
}

void em27_script_complete(const em27_script *script, const char *before, em27_offer_fn *offer,
                          void *context)
{
    em27_tokens tokens;
    em27_tokens_init(&tokens, before, NULL);
    if (*tokens.rest == '\0') {
        em27_offer_all(EM27_SCRIPT_COMMANDS, offer, context);
    } else if (em27_take_token(&tokens, "expect")) {
        if (em27_take_token(&tokens, "accepted") || em27_take_token(&tokens, "refused")) {
            before = tokens.rest;
        } else if (*tokens.rest == '\0') {
            em27_offer_all(EM27_LIST("accepted", "refused"), offer, context);
        } else {
            em27_offer_all(EM27_LIST("within", "for"), offer, context);
            return;
        }
    }
    em27_complete(script->setup.interpreter.image, before, offer, context);
}
