#include "cli/prompt.h"

#include <ctype.h>
#include <errno.h>
#include <histedit.h>
#include <locale.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <strings.h>
#include <sys/socket.h>
#include <termios.h>
#include <unistd.h>
#include <wchar.h>

#include "text/memory.h"
#include "text/writer.h"

#define HISTORY_LINES 500
#define MAX_LISTED 120
#define LIST_WIDTH 76

/* What the two threads send each other, one to a packet. */
typedef struct note {
    enum {
        EDITED,
        ENTERED,
        ENDED,
        COMPLETE /* and back, with what to insert */
    } kind;
    size_t cursor;
    char text[EM27_COMMAND_LIMIT + 2]; /* one that is too long stays so */
} note;

struct em27_prompt {
    em27_loop *loop;
    em27_prompt_handler handler;
    em27_fd_watch watch;
    int loop_end;
    int editor_end; /* closing the other one ends the thread */
    pthread_t thread;
    struct termios modes;

    EditLine *editor; /* these are the thread's */
    History *history;
    FILE *nowhere;
    mbstate_t partial;
};

/* The editor's thread */

static void post(const em27_prompt *prompt, note *message, const char *text, size_t length)
{
    length = length < sizeof message->text ? length : sizeof message->text - 1;
    memcpy(message->text, text, length);
    message->text[length] = '\0';
    message->cursor = message->cursor < length ? message->cursor : length;
    send(prompt->editor_end, message, offsetof(note, text) + length + 1, MSG_NOSIGNAL);
}

static em27_prompt *prompt_of(EditLine *editor)
{
    void *prompt = NULL;
    el_get(editor, EL_CLIENTDATA, &prompt);
    return prompt;
}

static bool read_byte(const em27_prompt *prompt, char *byte)
{
    struct pollfd sources[] = {{prompt->editor_end, POLLIN, 0}, {STDIN_FILENO, POLLIN, 0}};
    while (poll(sources, 2, -1) < 0) {
        if (errno != EINTR) {
            return false;
        }
    }
    return sources[0].revents == 0 && read(STDIN_FILENO, byte, 1) == 1;
}

/* libedit asks for a key when it is done with the last, so this is where the line is shown. */
static int read_key(EditLine *editor, wchar_t *key)
{
    em27_prompt *prompt = prompt_of(editor);
    const LineInfo *line = el_line(editor);
    note message = {.kind = EDITED, .cursor = (size_t)(line->cursor - line->buffer)};
    post(prompt, &message, line->buffer, (size_t)(line->lastchar - line->buffer));
    for (char byte = 0; read_byte(prompt, &byte);) {
        size_t result = mbrtowc(key, &byte, 1, &prompt->partial);
        if (result <= 1) {
            return 1;
        }
        if (result == (size_t)-1) {
            prompt->partial = (mbstate_t){0};
        }
    }
    return -1;
}

static unsigned char complete_word(EditLine *editor, int key)
{
    (void)key;
    const em27_prompt *prompt = prompt_of(editor);
    const LineInfo *line = el_line(editor);
    note message = {.kind = COMPLETE};
    post(prompt, &message, line->buffer, (size_t)(line->cursor - line->buffer));
    if (recv(prompt->editor_end, &message, sizeof message, 0) > 0 && message.text[0] != '\0') {
        el_insertstr(editor, message.text);
    }
    return CC_REFRESH;
}

static void *edit(void *context)
{
    em27_prompt *prompt = context;
    int length = 0;
    for (const char *line; (line = el_gets(prompt->editor, &length)) != NULL;) {
        note message = {.kind = ENTERED};
        post(prompt, &message, line, strcspn(line, "\r\n"));
        if (message.text[0] != '\0') {
            HistEvent event;
            history(prompt->history, &event, H_ENTER, message.text);
        }
    }
    post(prompt, &(note){.kind = ENDED}, "", 0);
    return NULL;
}

/* The loop's thread */

typedef struct matches {
    const char *typed;
    size_t count;
    char common[2 * EM27_NAME_SIZE + 1];
    char last[2 * EM27_NAME_SIZE];
    em27_writer list;
    size_t column;
} matches;

/* "puller." and "height_" each stand for many names, which keeps a list short. */
static size_t stem_length(const char *word, size_t typed_length)
{
    for (size_t i = typed_length; word[i] != '\0'; i++) {
        if (word[i] == '.' || (word[i] == '_' && isdigit((unsigned char)word[i + 1]))) {
            return i + 1;
        }
    }
    return strlen(word);
}

static void consider(void *context, const char *word)
{
    matches *found = context;
    size_t typed_length = strlen(found->typed);
    if (strncasecmp(word, found->typed, typed_length) != 0) {
        return;
    }
    size_t length = stem_length(word, typed_length);
    char choice[sizeof found->last];
    snprintf(choice, sizeof choice, "%.*s", (int)length, word);
    if (found->count > 0 && strcmp(choice, found->last) == 0) {
        return;
    }
    memcpy(found->last, choice, sizeof choice);
    if (found->count++ == 0) {
        snprintf(found->common, sizeof found->common, "%s%s", choice, word[length] ? "" : " ");
    } else {
        size_t same = 0;
        while (choice[same] != '\0' && choice[same] == found->common[same]) {
            same++;
        }
        found->common[same] = '\0';
    }
    if (found->count <= MAX_LISTED) {
        bool wrap = found->column + length > LIST_WIDTH;
        found->column = (wrap ? 0 : found->column) + length + 2;
        em27_write_format(&found->list, "%s  %s", wrap ? "\n" : "", choice);
    }
}

static void answer_completion(const em27_prompt *prompt, note *message)
{
    const em27_prompt_handler *handler = &prompt->handler;
    char *space = strrchr(message->text, ' ');
    matches found = {.typed = space ? space + 1 : message->text};
    if (space) {
        *space = '\0';
    }
    em27_writer_open_memory(&found.list);
    handler->complete(handler->context, space ? message->text : "", consider, &found);

    note answer = {.kind = COMPLETE};
    if (strlen(found.common) > strlen(found.typed)) {
        snprintf(answer.text, sizeof answer.text, "%s", found.common + strlen(found.typed));
    } else if (found.count > 1) {
        em27_write(&found.list, found.count > MAX_LISTED ? "  ..." : "");
        handler->list(handler->context, em27_writer_text(&found.list));
    }
    em27_writer_close(&found.list);
    send(prompt->loop_end, &answer, sizeof answer, MSG_NOSIGNAL | MSG_DONTWAIT);
}

static void take_note(void *context, int events)
{
    (void)events;
    em27_prompt *prompt = context;
    const em27_prompt_handler *handler = &prompt->handler;
    note message;
    if (recv(prompt->loop_end, &message, sizeof message, MSG_DONTWAIT) <= 0) {
        return;
    }
    if (message.kind == EDITED) {
        handler->edited(handler->context, message.text, message.cursor);
    } else if (message.kind == COMPLETE) {
        answer_completion(prompt, &message);
    } else {
        handler->entered(handler->context, message.kind == ENTERED ? message.text : NULL);
    }
}

static bool create_editor(em27_prompt *prompt)
{
    /* Scripts and files are UTF-8 whatever the locale says, and so is what is typed. */
    setlocale(LC_CTYPE, "C.UTF-8");
    prompt->nowhere = fopen("/dev/null", "we");
    if (!prompt->nowhere) {
        return false;
    }
    prompt->editor = el_init_fd("em27", stdin, prompt->nowhere, prompt->nowhere, STDIN_FILENO,
                                STDOUT_FILENO, fileno(prompt->nowhere));
    prompt->history = history_init();
    if (!prompt->editor || !prompt->history) {
        return false;
    }
    HistEvent event;
    history(prompt->history, &event, H_SETSIZE, HISTORY_LINES);
    history(prompt->history, &event, H_SETUNIQUE, 1);
    EditLine *editor = prompt->editor;
    el_set(editor, EL_CLIENTDATA, prompt);
    el_set(editor, EL_EDITOR, "emacs");
    el_set(editor, EL_HIST, history, prompt->history);
    el_set(editor, EL_GETCFN, read_key);
    el_wset(editor, EL_ADDFN, L"complete", L"Complete a word", complete_word); /* el_set leaks */
    el_set(editor, EL_BIND, "^I", "complete", NULL);
    el_set(editor, EL_BIND, "^R", "em-inc-search-prev", NULL);
    el_set(editor, EL_BIND, "^W", "ed-delete-prev-word", NULL);
    el_set(editor, EL_BIND, "\\e[3~", "ed-delete-next-char", NULL);
    el_set(editor, EL_BIND, "\\e[1~", "ed-move-to-beg", NULL);
    el_set(editor, EL_BIND, "\\e[4~", "ed-move-to-end", NULL);
    return true;
}

static void destroy(em27_prompt *prompt)
{
    if (prompt->editor) {
        el_end(prompt->editor);
    }
    if (prompt->history) {
        history_end(prompt->history);
    }
    if (prompt->nowhere) {
        fclose(prompt->nowhere);
    }
    close(prompt->editor_end);
    close(prompt->loop_end);
    tcsetattr(STDIN_FILENO, TCSANOW, &prompt->modes);
    free(prompt);
}

em27_prompt *em27_prompt_open(em27_loop *loop, const em27_prompt_handler *handler)
{
    struct termios modes;
    int ends[2];
    if (tcgetattr(STDIN_FILENO, &modes) != 0 ||
        socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) != 0) {
        return NULL;
    }
    em27_prompt *prompt = em27_allocate(1, sizeof *prompt);
    *prompt = (em27_prompt){.loop = loop,
                            .handler = *handler,
                            .watch = {.ready = take_note, .context = prompt},
                            .loop_end = ends[0],
                            .editor_end = ends[1],
                            .modes = modes};
    if (!create_editor(prompt) || pthread_create(&prompt->thread, NULL, edit, prompt) != 0) {
        destroy(prompt);
        return NULL;
    }
    em27_loop_watch(loop, &prompt->watch, prompt->loop_end, POLLIN);
    return prompt;
}

void em27_prompt_close(em27_prompt *prompt)
{
    if (prompt) {
        em27_loop_unwatch(prompt->loop, &prompt->watch);
        shutdown(prompt->loop_end, SHUT_RDWR);
        pthread_join(prompt->thread, NULL);
        destroy(prompt);
    }
}
