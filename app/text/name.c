#include "text/name.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>

#include "text/utf8.h"

#define LONGEST_NAME (sizeof((em27_nearest){0}).best - 1)

static uint32_t next_folded(const char **at, const char *end)
{
    uint32_t character = em27_utf8_next(at, end);
    if (character == '-' || character == ' ') {
        return '_';
    }
    bool capital = (character >= 'A' && character <= 'Z') ||
                   (character >= 0xC0 && character <= 0xDE && character != 0xD7);
    return capital ? character + 0x20 : character;
}

bool em27_same_name(const char *a, const char *b)
{
    const char *a_end = a + strlen(a);
    const char *b_end = b + strlen(b);
    while (a != a_end && b != b_end) {
        if (next_folded(&a, a_end) != next_folded(&b, b_end)) {
            return false;
        }
    }
    return a == a_end && b == b_end;
}

char *em27_fold_name(char *name)
{
    char *out = name;
    for (const char *at = name, *end = name + strlen(name); at != end;) {
        char first = *at;
        uint32_t character = next_folded(&at, end);
        out = em27_utf8_put(out, character == '_' && first != '_' ? '-' : character);
    }
    *out = '\0';
    return name;
}

/* Returns the ASCII spelling of a lower-case Latin-1 letter (DFh and above), or an empty string. */
static const char *transcription_of(uint32_t letter)
{
    static const char *const letters[] = {
        "ss", "a", "a", "a", "a", "ae", "a",  "ae", "c", "e", "e", "e", "e",  "i", "i",  "i", "i",
        "d",  "n", "o", "o", "o", "o",  "oe", "",   "o", "u", "u", "u", "ue", "y", "th", "y"};
    return letter >= 0xDF && letter <= 0xFF ? letters[letter - 0xDF] : "";
}

/* Tells whether a word of a CamelCase title begins at `at`. "Length" does in "CutLength" and
 * "Mapping" in "PDOMapping", but none does inside "PDOs" or "kPa". */
static bool begins_word(const char *title, const char *at)
{
    if (at < title + 2 || !isupper((unsigned char)at[0]) || !isalpha((unsigned char)at[-2])) {
        return false;
    }
    return islower((unsigned char)at[-1]) ||
           (isupper((unsigned char)at[-1]) && islower((unsigned char)at[1]) &&
            islower((unsigned char)at[2]));
}

void em27_make_name(char *name, size_t size, const char *title)
{
    size_t length = 0;
    bool gap = false;
    for (const char *at = title, *end = title + strlen(title); at != end;) {
        gap = gap || begins_word(title, at);
        uint32_t character = next_folded(&at, end);
        char ascii[2] = {(char)character};
        const char *letters =
            character < 0x80 && isalnum((int)character) ? ascii : transcription_of(character);
        size_t count = strlen(letters);
        if (count == 0) {
            gap = true;
            continue;
        }
        gap = gap && length > 0;
        if (length + gap + count >= size) {
            break;
        }
        if (gap) {
            name[length++] = '_';
        }
        gap = false;
        for (size_t i = 0; i < count; i++) {
            name[length++] = letters[i];
        }
    }
    name[length] = '\0';
}

typedef struct word {
    uint32_t characters[LONGEST_NAME];
    unsigned length;
} word;

static word word_of(const char *text)
{
    word result = {0};
    for (const char *end = text + strlen(text); text != end && result.length < LONGEST_NAME;) {
        result.characters[result.length++] = next_folded(&text, end);
    }
    return result;
}

static unsigned smaller(unsigned a, unsigned b)
{
    return a < b ? a : b;
}

/* Counts the fewest insertions, deletions, substitutions and swaps of neighbours that turn one word
 * into the other. */
static unsigned edit_distance(const word *a, const word *b)
{
    unsigned rows[3][LONGEST_NAME + 1] = {{0}};
    for (unsigned i = 0; i <= a->length; i++) {
        unsigned *row = rows[i % 3];
        const unsigned *above = rows[(i + 2) % 3];
        const unsigned *two_above = rows[(i + 1) % 3];
        for (unsigned k = 0; k <= b->length; k++) {
            if (i == 0 || k == 0) {
                row[k] = i + k;
                continue;
            }
            unsigned change = above[k - 1] + (a->characters[i - 1] != b->characters[k - 1]);
            row[k] = smaller(change, smaller(above[k], row[k - 1]) + 1);
            if (i > 1 && k > 1 && a->characters[i - 1] == b->characters[k - 2] &&
                a->characters[i - 2] == b->characters[k - 1]) {
                row[k] = smaller(row[k], two_above[k - 2] + 1);
            }
        }
    }
    return rows[a->length % 3][b->length];
}

void em27_nearest_offer(em27_nearest *nearest, const char *name)
{
    if (strlen(name) > LONGEST_NAME) {
        return;
    }
    word typed = word_of(nearest->typed);
    word offered = word_of(name);
    unsigned shorter = smaller(typed.length, offered.length);
    unsigned most_edits = (typed.length + 2) / 3;
    bool part =
        shorter >= 3 && (strcasestr(name, nearest->typed) || strcasestr(nearest->typed, name));
    if (!part && typed.length + offered.length - 2 * shorter > most_edits) {
        return; /* The lengths alone differ too much, which is much quicker to check. */
    }
    unsigned distance = edit_distance(&typed, &offered);
    bool misspelt = distance <= most_edits && distance < typed.length;
    if ((misspelt || part) && (nearest->best[0] == '\0' || distance < nearest->distance)) {
        memcpy(nearest->best, name, strlen(name) + 1);
        nearest->distance = distance;
    }
}

bool em27_nearest_suggest(const em27_nearest *nearest, em27_message *why)
{
    return nearest->best[0] != '\0' && em27_fail_more(why, "; did you mean '%s'?", nearest->best);
}

int em27_choose(const char *typed, const char *const *names, size_t count, const char *what,
                em27_message *why)
{
    for (size_t i = 0; i < count; i++) {
        if (names[i] && em27_same_name(typed, names[i])) {
            return (int)i;
        }
    }
    em27_nearest nearest = {.typed = typed};
    for (size_t i = 0; i < count; i++) {
        if (names[i]) {
            em27_nearest_offer(&nearest, names[i]);
        }
    }
    em27_message_set(why, "unknown %s '%.60s'", what, typed);
    if (nearest.best[0] == '\0') {
        char list[sizeof why->text];
        em27_message_add(why, "; choose from %s", em27_join(list, sizeof list, names, count, ", "));
    }
    em27_nearest_suggest(&nearest, why);
    return -1;
}

char *em27_join(char *out, size_t size, const char *const *words, size_t count, const char *last)
{
    while (count > 0 && !words[count - 1]) {
        count--;
    }
    size_t used = 0;
    *out = '\0';
    for (size_t i = 0; i < count && used < size; i++) {
        if (words[i]) {
            const char *separator = used == 0 ? "" : i + 1 < count ? ", " : last;
            used += (size_t)snprintf(out + used, size - used, "%s%s", separator, words[i]);
        }
    }
    return out;
}
