#include "files/catalogue.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <strings.h>

#include "files/types.h"
#include "text/memory.h"
#include "text/name.h"

/* Where a name comes from. A point is shown under the first that is its alone. */
typedef enum origin {
    PROFILE,
    OBJECT_TITLE,
    ENTRY_TITLE,
    BOTH_TITLES,
    TITLE_AND_ADDRESS,
    NO_NAME
} origin;

typedef struct em27_catalogue_name {
    char text[EM27_NAME_SIZE];
    origin origin;
    size_t point;
} name;

static uint32_t address_of(unsigned index, unsigned sub)
{
    return index << 8 | sub;
}

/* A title that is too long gives an empty name, which nobody gets. */
static name *add_name(em27_catalogue *catalogue, origin from, const char *title)
{
    char whole[2 * EM27_NAME_SIZE];
    em27_make_name(whole, sizeof whole, title);
    catalogue->names = em27_grow(catalogue->names, catalogue->name_count, sizeof(name));
    name *added = &catalogue->names[catalogue->name_count++];
    *added = (name){.origin = from, .point = catalogue->count};
    if (strlen(whole) < sizeof added->text) {
        memcpy(added->text, whole, strlen(whole) + 1);
    }
    return added;
}

static void offer_titles(em27_catalogue *catalogue, const em27_sheet_entry *entry)
{
    /* Sub-index 0 is the "number of entries" of nearly every object. */
    if (entry->single || entry->sub != 0) {
        add_name(catalogue, entry->single ? OBJECT_TITLE : ENTRY_TITLE, entry->title);
    }
    char text[4 * EM27_NAME_SIZE];
    if (!entry->single) {
        snprintf(text, sizeof text, "%.90s %.90s", entry->object_title,
                 entry->sub == 0 ? "count" : entry->title);
        add_name(catalogue, BOTH_TITLES, text);
    }
    char stem[EM27_NAME_SIZE - sizeof "_2000_255" + 1];
    em27_make_name(stem, sizeof stem, entry->title);
    name *last_resort = add_name(catalogue, TITLE_AND_ADDRESS, "");
    snprintf(last_resort->text, sizeof last_resort->text, entry->single ? "%s_%04x" : "%s_%04x_%u",
             *stem ? stem : "object", entry->index, entry->sub);
}

static void adopt_entry(em27_point *point, const em27_sheet_entry *entry)
{
    point->type = entry->type;
    point->flags = entry->flags;
    point->range = entry->has_range && em27_type_is_integer(entry->type) ? &entry->range : NULL;
    if (point->name[0] == '\0' && entry->type >= EM27_UNSIGNED8 && entry->type <= EM27_UNSIGNED32 &&
        strcasestr(entry->title, "word")) {
        point->unit = EM27_UNIT_BITS;
    }
}

static void add_point(em27_catalogue *catalogue, unsigned index, unsigned sub)
{
    catalogue->points = em27_grow(catalogue->points, catalogue->count, sizeof(em27_point));
    em27_point *point = &catalogue->points[catalogue->count];
    if (em27_point_at(catalogue->profile, index, sub, point)) {
        add_name(catalogue, PROFILE, point->name);
    }
    const em27_sheet_entry *entry = em27_data_sheet_find(catalogue->sheet, index, sub);
    if (entry) {
        offer_titles(catalogue, entry);
        if (point->value == EM27_VALUE_NONE) {
            adopt_entry(point, entry);
        }
    }
    catalogue->count++;
}

/* Merges the profile's points with the sheet's. */
static void add_points(em27_catalogue *catalogue)
{
    const em27_data_sheet *sheet = catalogue->sheet;
    em27_point known = {0};
    bool more = (catalogue->profile || !sheet) && em27_point_next(catalogue->profile, &known);
    for (size_t i = 0; more || (sheet && i < sheet->count);) {
        uint32_t in_profile = more ? address_of(known.index, known.sub) : UINT32_MAX;
        uint32_t in_sheet = sheet && i < sheet->count
                                ? address_of(sheet->entries[i].index, sheet->entries[i].sub)
                                : UINT32_MAX;
        uint32_t next = in_profile < in_sheet ? in_profile : in_sheet;
        add_point(catalogue, next >> 8, next & 0xFF);
        i += next == in_sheet;
        more = next == in_profile ? em27_point_next(catalogue->profile, &known) : more;
    }
}

static int compare_texts(const void *text, const void *item)
{
    return strcmp(text, ((const name *)item)->text);
}

static int compare_names(const void *one, const void *other)
{
    const name *a = one;
    const name *b = other;
    int order = strcmp(a->text, b->text);
    return order != 0 ? order : (int)a->origin - (int)b->origin;
}

/* Of the points that want a name, the one with the best claim gets it. In a tie, none does. */
static void settle_names(em27_catalogue *catalogue)
{
    name *names = catalogue->names;
    size_t offered = catalogue->name_count;
    qsort(names, offered, sizeof *names, compare_names);
    origin *shown = em27_allocate(catalogue->count, sizeof *shown);
    for (size_t i = 0; i < catalogue->count; i++) {
        em27_point *point = &catalogue->points[i];
        snprintf(point->name, sizeof point->name, "%s",
                 em27_address_text(point->index, point->sub).text);
        shown[i] = NO_NAME;
    }
    catalogue->name_count = 0;
    for (size_t i = 0; i < offered;) {
        name best = names[i++];
        bool tie = i < offered && compare_names(&best, &names[i]) == 0;
        while (i < offered && compare_texts(best.text, &names[i]) == 0) {
            i++;
        }
        if (tie || best.text[0] == '\0') {
            continue;
        }
        names[catalogue->name_count++] = best;
        if (best.origin < shown[best.point]) {
            shown[best.point] = best.origin;
            memcpy(catalogue->points[best.point].name, best.text, sizeof best.text);
        }
    }
    free(shown);
}

void em27_catalogue_init(em27_catalogue *catalogue, em27_kind kind, const em27_data_sheet *sheet)
{
    *catalogue = (em27_catalogue){.profile = em27_profile_of(kind), .sheet = sheet};
    add_points(catalogue);
    if (catalogue->name_count > 0) {
        settle_names(catalogue);
    }
}

void em27_catalogue_free(em27_catalogue *catalogue)
{
    free(catalogue->points);
    free(catalogue->names);
    *catalogue = (em27_catalogue){0};
}

static int compare_addresses(const void *address, const void *item)
{
    const em27_point *point = item;
    return (int)*(const uint32_t *)address - (int)address_of(point->index, point->sub);
}

const em27_point *em27_catalogue_at(const em27_catalogue *catalogue, unsigned index, unsigned sub)
{
    uint32_t address = address_of(index, sub);
    return !catalogue->points ? NULL
                              : bsearch(&address, catalogue->points, catalogue->count,
                                        sizeof(em27_point), compare_addresses);
}

static const em27_point *point_titled(const em27_catalogue *catalogue, const char *title)
{
    char text[2 * EM27_NAME_SIZE];
    em27_make_name(text, sizeof text, title);
    const name *found =
        bsearch(text, catalogue->names, catalogue->name_count, sizeof(name), compare_texts);
    return found ? &catalogue->points[found->point] : NULL;
}

const em27_point *em27_catalogue_named(const em27_catalogue *catalogue, const char *typed)
{
    char lower[2 * EM27_NAME_SIZE] = "";
    for (size_t i = 0; typed[i] != '\0'; i++) {
        unsigned char c = (unsigned char)typed[i];
        if (i == sizeof lower - 1 || (ispunct(c) && c != '_' && c != '-')) {
            return NULL;
        }
        lower[i] = (char)tolower(c);
    }
    if (catalogue->name_count == 0) {
        return NULL;
    }
    const em27_point *point = point_titled(catalogue, lower);
    return point ? point : point_titled(catalogue, typed);
}

const em27_point *em27_catalogue_value(const em27_catalogue *catalogue, em27_value value,
                                       unsigned element)
{
    const em27_object *object =
        catalogue->profile ? em27_profile_object(catalogue->profile, value) : NULL;
    if (!object || element > object->max_count || (element == 0) != (object->max_count == 0)) {
        return NULL;
    }
    return em27_catalogue_at(catalogue, object->index, object->sub + (element ? element - 1 : 0));
}

/* Two objects have keys of their own in a line file, and people know them by those. */
static const em27_point *point_of_key(const em27_catalogue *catalogue, const char *key)
{
    if (em27_same_name(key, "max_speed")) {
        return em27_catalogue_value(catalogue, EM27_SPEED_SET_MAXIMUM, 0);
    }
    return em27_same_name(key, "step") ? em27_catalogue_value(catalogue, EM27_SPEED_STEP, 0) : NULL;
}

bool em27_catalogue_find(const em27_catalogue *catalogue, const char *text, em27_point *point,
                         em27_message *why)
{
    const em27_point *found = em27_catalogue_named(catalogue, text);
    found = found ? found : point_of_key(catalogue, text);
    uint16_t index = 0;
    uint8_t sub = 0;
    if (!found && em27_parse_address(text, &index, &sub)) {
        found = em27_catalogue_at(catalogue, index, sub);
        *point = (em27_point){.index = index, .sub = sub, .flags = EM27_RW};
        snprintf(point->name, sizeof point->name, "%s", em27_address_text(index, sub).text);
    } else if (!found && !why) {
        return false;
    } else if (!found) {
        em27_nearest nearest = {.typed = text};
        em27_catalogue_offer(catalogue, &nearest);
        em27_fail(why, "unknown object '%.60s'", text);
        if (nearest.best[0] == '\0') {
            em27_fail_more(why, "; give a name, or an address such as 0x6009:1");
        }
        return em27_nearest_suggest(&nearest, why);
    }
    if (found) {
        *point = *found;
    }
    return true;
}

void em27_catalogue_offer(const em27_catalogue *catalogue, em27_nearest *nearest)
{
    for (size_t i = 0; i < catalogue->count; i++) {
        em27_nearest_offer(nearest, catalogue->points[i].name);
    }
}

/* Returns NULL if there is no digit, or the number passes `max`. */
static const char *scan_part(const char *text, unsigned base, unsigned max, unsigned *number)
{
    const char *at = text;
    for (*number = 0; (unsigned)em27_hex_digit(*at) < base && *number <= max; at++) {
        *number = *number * base + (unsigned)em27_hex_digit(*at);
    }
    return at != text && *number <= max ? at : NULL;
}

static bool skip(const char **text, const char *word)
{
    bool found = strncasecmp(*text, word, strlen(word)) == 0;
    *text += found ? strlen(word) : 0;
    return found;
}

bool em27_parse_address(const char *text, uint16_t *index, uint8_t *sub)
{
    unsigned index_read = 0;
    unsigned sub_read = 0;
    bool prefixed = skip(&text, "0x");
    text = scan_part(text, 16, UINT16_MAX, &index_read);
    if (!text) {
        return false;
    }
    bool suffixed = !prefixed && skip(&text, "h");
    bool as_in_eds = skip(&text, "sub");
    if (as_in_eds || skip(&text, ":")) {
        bool hex = skip(&text, "0x") || suffixed || as_in_eds || strpbrk(text, "hH");
        text = scan_part(text, hex ? 16 : 10, UINT8_MAX, &sub_read);
    }
    if (!text || !(prefixed || suffixed || as_in_eds) ||
        text[*text == 'h' || *text == 'H'] != '\0') {
        return false;
    }
    *index = (uint16_t)index_read;
    *sub = (uint8_t)sub_read;
    return true;
}

em27_address_name em27_address_text(unsigned index, unsigned sub)
{
    em27_address_name result;
    snprintf(result.text, sizeof result.text, "0x%04X:%u", index & 0xFFFF, sub & 0xFF);
    return result;
}
