#include "cli/screen.h"

#include <errno.h>
#include <stdlib.h>

#include "line/image/table.h"
#include "os/line_editor.h"
#include "os/output_queue.h"
#include "os/terminal.h"
#include "text/escape.h"
#include "text/memory.h"
#include "text/utf8.h"

#define PROMPT "em27> "
#define TABLE_PERIOD_US (200 * EM27_MS)
#define RETRY_US (20 * EM27_MS)
#define MAX_NEW_LINE_BYTES (256 * 1024)

#define CLEAR_LINE "\033[K"
#define CLEAR_BELOW "\033[J"

struct em27_screen {
    em27_screen_setup setup;
    em27_output_queue *output;
    /* This is `output` if both streams go to one place, so that their lines stay in order. */
    em27_output_queue *errors;
    em27_listener listener;
    bool colour;
    em27_writer line;  /* This holds the line that is being put together. */
    em27_writer shown; /* This holds the last speeds, or the last table and prompt. */
    uint64_t dropped;  /* This counts the lost lines that have not been reported yet. */

    /* The rest is for a live screen. */
    em27_timer timer;
    em27_writer new_lines; /* These lines will be printed above the table at the next redraw. */
    size_t height;         /* The table on the terminal has so many lines. */
    size_t shown_height;   /* The table in `shown` has so many lines. */
    bool frozen;
    bool prompting;
    char typed[EM27_EDITED_LINE_SIZE];
    size_t cursor;
};

static void draw_soon(em27_screen *screen, uint64_t delay_us)
{
    if (!screen->timer.armed) {
        em27_loop_set_timer(screen->setup.loop, &screen->timer, em27_monotonic_us() + delay_us);
    }
}

static bool put(em27_screen *screen, em27_output_queue *queue, const char *text, size_t size)
{
    if (!screen->setup.live || queue != screen->output) {
        return em27_output_queue_put(queue, text, size);
    }
    draw_soon(screen, 0);
    if (em27_writer_size(&screen->new_lines) > MAX_NEW_LINE_BYTES) {
        return false;
    }
    em27_write_bytes(&screen->new_lines, text, size);
    return true;
}

static void emit_line(em27_screen *screen, em27_output_queue *queue)
{
    if (screen->dropped > 0) {
        char notice[96];
        int size = snprintf(notice, sizeof notice, "em27: %llu lines were lost to a slow reader\n",
                            (unsigned long long)screen->dropped);
        screen->dropped = put(screen, queue, notice, (size_t)size) ? 0 : screen->dropped;
    }
    screen->dropped += !put(screen, queue, screen->line.start, em27_writer_size(&screen->line));
    em27_writer_clear(&screen->line);
}

static void print_event(void *context, const em27_line_event *event)
{
    em27_screen *screen = context;
    em27_write_event(&screen->line, screen->setup.image, event, screen->colour);
    emit_line(screen, screen->output);
}

void em27_screen_print(em27_screen *screen, const char *mark, const char *text)
{
    const em27_process_image *image = screen->setup.image;
    em27_write_time(&screen->line, image, image->now_us);
    em27_write(&screen->line, mark);
    em27_write_printable(&screen->line, text);
    em27_screen_print_block(screen, "");
}

void em27_screen_print_block(em27_screen *screen, const char *text)
{
    em27_write(&screen->line, text);
    em27_write_char(&screen->line, '\n');
    emit_line(screen, screen->output);
}

void em27_screen_print_error(em27_screen *screen, const char *text)
{
    em27_write(&screen->line, "em27: ");
    em27_write_printable(&screen->line, text);
    em27_write_char(&screen->line, '\n');
    emit_line(screen, screen->errors);
}

/* A line that is too long scrolls sideways, so that the cursor stays in sight. */
static void write_prompt(const em27_screen *screen, em27_writer *out, size_t width)
{
    const char *start = screen->typed;
    const char *cursor = start + screen->cursor;
    const char *end = start + strlen(start);
    size_t room = width > sizeof PROMPT + 1 ? width - sizeof PROMPT : 1;
    size_t before = 0;
    for (const char *at = start; at < cursor; before++) {
        em27_utf8_next(&at, end);
    }
    for (; before >= room; before--) {
        em27_utf8_next(&start, end);
    }
    em27_write(out, PROMPT);
    for (size_t shown = 0; start < end && shown < room; shown++) {
        uint32_t character = em27_utf8_next(&start, end);
        out->at =
            em27_utf8_put(em27_writer_room(out, 4), em27_is_control(character) ? ' ' : character);
    }
    em27_write_format(out, CLEAR_BELOW "\r\033[%zuC", strlen(PROMPT) + before);
}

/* Each line wipes the one that it is written over; clearing first would flicker. */
static void write_over(em27_writer *out, const char *lines)
{
    for (const char *end; (end = strchr(lines, '\n')) != NULL; lines = end + 1) {
        em27_write_bytes(out, lines, (size_t)(end - lines));
        em27_write(out, CLEAR_LINE "\n");
    }
}

/* Returns the number of lines above the prompt's. */
static size_t write_table_and_prompt(const em27_screen *screen, em27_writer *out)
{
    const em27_terminal_size size = em27_terminal_size_now();
    em27_table_style style = {size.columns - 1, size.rows > 12 ? size.rows - 6 : size.rows / 2 + 1,
                              screen->colour};

    em27_writer table;
    em27_writer_open_memory(&table);
    em27_write_char(&table, '\n');
    size_t height = 1 + em27_write_table(&table, screen->setup.image, &style);
    write_over(out, em27_writer_text(&table));
    em27_writer_close(&table);
    if (screen->prompting) {
        write_prompt(screen, out, size.columns);
    } else {
        em27_write(out, CLEAR_BELOW);
    }
    return height;
}

/* Makes `text` the one that is shown, and returns whether that is a change. */
static bool replace_shown(em27_screen *screen, em27_writer *text)
{
    bool changed = strcmp(em27_writer_text(text), em27_writer_text(&screen->shown)) != 0;
    em27_writer_close(&screen->shown);
    screen->shown = *text;
    return changed;
}

/* Returns whether the table or the prompt has changed. */
static bool compose(em27_screen *screen)
{
    em27_image_refresh(screen->setup.image);
    em27_writer block;
    em27_writer_open_memory(&block);
    screen->shown_height = write_table_and_prompt(screen, &block);
    return replace_shown(screen, &block);
}

static void draw(em27_screen *screen)
{
    bool changed = screen->frozen || compose(screen);
    if (!changed && em27_writer_size(&screen->new_lines) == 0) {
        return;
    }
    em27_writer *out = &screen->line;
    em27_write_char(out, '\r');
    if (screen->height > 0) {
        em27_write_format(out, "\033[%zuA", screen->height);
    }
    if (em27_writer_size(&screen->new_lines) > 0) {
        em27_write(out, CLEAR_BELOW);
        em27_write(out, em27_writer_text(&screen->new_lines));
    }
    em27_write(out, em27_writer_text(&screen->shown));
    em27_output_queue_put(screen->output, out->start, em27_writer_size(out));
    em27_writer_clear(out);
    em27_writer_clear(&screen->new_lines);
    screen->height = screen->shown_height;
}

/* A slow terminal gets fewer redraws, so that it never shows a queue of old tables. */
static void draw_unless_behind(void *context)
{
    em27_screen *screen = context;
    if (em27_output_queue_pending(screen->output) > 0) {
        draw_soon(screen, RETRY_US);
    } else {
        draw(screen);
    }
}

static void print_speeds(em27_screen *screen)
{
    em27_process_image *image = screen->setup.image;
    em27_image_refresh(image);
    em27_writer speeds;
    em27_writer_open_memory(&speeds);
    em27_write_speeds(&speeds, image);
    if (replace_shown(screen, &speeds) && em27_writer_size(&screen->shown) > 0) {
        em27_write_time(&screen->line, image, image->now_us);
        em27_write(&screen->line, em27_writer_text(&screen->shown));
        emit_line(screen, screen->output);
    }
}

uint64_t em27_screen_update(em27_screen *screen)
{
    if (screen->setup.live) {
        draw_unless_behind(screen);
        return TABLE_PERIOD_US;
    }
    print_speeds(screen);
    return EM27_SECOND;
}

void em27_screen_set_prompt(em27_screen *screen, const char *text, size_t cursor)
{
    screen->prompting = text != NULL;
    snprintf(screen->typed, sizeof screen->typed, "%s", text ? text : "");
    screen->cursor = cursor;
    draw_soon(screen, 0);
}

void em27_screen_freeze(em27_screen *screen)
{
    screen->prompting = false;
    if (screen->setup.live) {
        compose(screen);
    }
    screen->frozen = true;
}

bool em27_screen_is_gone(em27_screen *screen)
{
    return em27_output_queue_error(screen->output) == EPIPE;
}

em27_screen *em27_screen_open(const em27_screen_setup *setup)
{
    em27_output_queue_options options = {.fd = EM27_STDOUT, .lossless = setup->lossless};
    em27_output_queue *output = em27_output_queue_create(&options);
    options.fd = EM27_STDERR;
    em27_output_queue *errors =
        em27_stderr_joins_stdout() || !output ? output : em27_output_queue_create(&options);
    if (!errors) {
        em27_output_queue_close(output);
        return NULL;
    }
    em27_screen *screen = em27_allocate(1, sizeof *screen);
    screen->setup = *setup;
    screen->output = output;
    screen->errors = errors;
    screen->colour = em27_terminal_has_colour(stdout);
    screen->listener = (em27_listener){.hear = print_event, .context = screen};
    screen->timer = (em27_timer){.fire = draw_unless_behind, .context = screen};
    em27_writer_open_memory(&screen->line);
    em27_writer_open_memory(&screen->shown);
    em27_writer_open_memory(&screen->new_lines);
    em27_image_listen(setup->image, &screen->listener);
    return screen;
}

int em27_screen_close(em27_screen *screen)
{
    if (screen->setup.live && screen->frozen) {
        draw(screen);
    }
    em27_image_unlisten(screen->setup.image, &screen->listener);
    em27_loop_cancel_timer(screen->setup.loop, &screen->timer);
    if (screen->errors != screen->output) {
        em27_output_queue_close(screen->errors);
    }
    int error = em27_output_queue_close(screen->output);
    em27_writer_close(&screen->line);
    em27_writer_close(&screen->shown);
    em27_writer_close(&screen->new_lines);
    free(screen);
    return error;
}
