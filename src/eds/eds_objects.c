/* Writes the sections of an EDS file that list and describe the objects (CiA 306 4.5.2). */
#include <ctype.h>
#include <inttypes.h>
#include <string.h>

#include "canopen/object_dictionary.h"
#include "eds/eds_writer.h"

#define LONGEST_LINE 255
#define SUB_COUNT 256U

_Static_assert(sizeof(float) == 4 && sizeof(double) == 8, "REAL32 and REAL64 are printed as these");

typedef enum list {
    MANDATORY,
    OPTIONAL,
    MANUFACTURER,
    LIST_COUNT
} list;

static void write_characters(FILE *file, const char *key, const char *text, size_t size)
{
    size_t room = LONGEST_LINE - strlen(key) - 1;
    fprintf(file, "%s=", key);
    for (size_t i = 0; i < size && i < room && text[i] != '\0'; i++) {
        fputc((unsigned char)text[i] < ' ' ? ' ' : text[i], file);
    }
    fputc('\n', file);
}

void em27_eds_write_text(FILE *file, const char *key, const char *text)
{
    write_characters(file, key, text, strlen(text));
}

static const char *makers_name(const em27_eds_info *info, unsigned index, unsigned sub)
{
    for (size_t i = 0; i < info->name_count; i++) {
        if (info->names[i].index == index && info->names[i].sub == sub) {
            return info->names[i].name;
        }
    }
    return NULL;
}

static void write_object_name(const em27_eds_writer *writer, unsigned index)
{
    const char *name = makers_name(writer->info, index, 0);
    name = name ? name : em27_object_title(writer->profile, index);
    if (name) {
        em27_eds_write_text(writer->file, "ParameterName", name);
    } else {
        fprintf(writer->file, "ParameterName=Object %04Xh\n", index);
    }
}

/* "rpdo_1_cob_id" becomes "RPDO 1 COB ID". */
static void make_title(char *name)
{
    static const char *const abbreviations[] = {"rpdo", "tpdo", "sdo", "sync", "cob", "id"};
    for (char *word = name; *word != '\0';) {
        size_t length = strcspn(word, "_");
        size_t capitals = word == name;
        for (size_t i = 0; i < EM27_COUNT_OF(abbreviations); i++) {
            if (strlen(abbreviations[i]) == length &&
                strncmp(word, abbreviations[i], length) == 0) {
                capitals = length;
            }
        }
        for (size_t i = 0; i < capitals; i++) {
            word[i] = (char)toupper((unsigned char)word[i]);
        }
        word += length;
        if (*word == '_') {
            *word++ = ' ';
        }
    }
}

static void write_entry_name(const em27_eds_writer *writer, unsigned index, unsigned sub)
{
    const char *name = sub != 0 ? makers_name(writer->info, index, sub) : NULL;
    em27_object_info object;
    if (name) {
        em27_eds_write_text(writer->file, "ParameterName", name);
    } else if (em27_object_info_at(writer->profile, index, sub, &object)) {
        make_title(object.name);
        em27_eds_write_text(writer->file, "ParameterName", object.name);
    } else if (sub == 0) {
        fputs("ParameterName=Highest sub-index supported\n", writer->file);
    } else {
        fprintf(writer->file, "ParameterName=Object %04Xh %u\n", index, sub);
    }
}

static bool is_in_tpdo(const em27_node *node, const em27_object_ref *ref)
{
    for (unsigned pdo = 0; pdo < node->config.tpdo_count; pdo++) {
        for (unsigned sub = 1; sub <= EM27_OBJECTS_PER_PDO; sub++) {
            uint32_t mapping = em27_node_read(node, EM27_INDEX_TPDO_MAPPING + pdo, sub, 0);
            if (em27_maps(mapping, ref->entry->index, ref->sub)) {
                return true;
            }
        }
    }
    return false;
}

/* CiA 306 tells a mappable "rw" object of a TPDO, "rwr", from one of an RPDO, "rww". */
static const char *access_of(const em27_node *node, const em27_object_ref *ref)
{
    unsigned flags = ref->entry->flags;
    if ((flags & EM27_CONST) == EM27_CONST) {
        return "const";
    }
    if ((flags & EM27_RW) != EM27_RW) {
        return em27_is_readable(flags) ? "ro" : "wo";
    }
    if (!(flags & EM27_MAPPABLE)) {
        return "rw";
    }
    return is_in_tpdo(node, ref) ? "rwr" : "rww";
}

/* What the machine measures or reports has no default, and an error history begins empty. */
static bool has_default(const em27_eds_writer *writer, const em27_object_ref *ref)
{
    const em27_entry *entry = ref->entry;
    const em27_profile_value *described =
        em27_profile_value_at(writer->profile, entry->index, ref->sub);
    if (!described || (entry->flags & (EM27_CONST | EM27_RW)) != EM27_RO) {
        return entry->index != EM27_INDEX_ERROR_HISTORY || ref->sub == 0;
    }
    return described->value == EM27_SPEED_REAL_MAXIMUM ||
           described->value == EM27_MAXIMUM_PRESSURE ||
           described->value == EM27_CONFIGURATION_WORD || described->value == EM27_SPEED_ECHO;
}

static void write_number(FILE *file, unsigned type, uint64_t bits)
{
    unsigned size = em27_type_size(type);
    uint64_t sign = size > 0 ? (uint64_t)1 << (8 * size - 1) : 0;
    if (type == EM27_REAL32) {
        float real;
        memcpy(&real, &(uint32_t){(uint32_t)bits}, sizeof real);
        fprintf(file, "%.9g\n", real);
    } else if (type == EM27_REAL64) {
        double real;
        memcpy(&real, &bits, sizeof real);
        fprintf(file, "%.17g\n", real);
    } else if (em27_type_is_signed(type)) {
        fprintf(file, "%" PRId64 "\n", (int64_t)(((bits & (2 * sign - 1)) ^ sign) - sign));
    } else {
        fprintf(file, "0x%0*" PRIX64 "\n", 2 * (int)size, bits);
    }
}

static void write_bytes(FILE *file, unsigned type, const em27_bytes *bytes)
{
    if (type == EM27_VISIBLE_STRING) {
        write_characters(file, "DefaultValue", bytes->text, bytes->size);
        return;
    }
    fputs("DefaultValue=", file);
    if (em27_type_size(type) != 0) {
        uint64_t bits = 0;
        for (size_t i = bytes->size; i-- > 0;) {
            bits = bits << 8 | bytes->data[i];
        }
        write_number(file, type, bits);
        return;
    }
    for (size_t i = 0; i < bytes->size; i++) {
        if (type != EM27_UNICODE_STRING) {
            fprintf(file, "%02X", bytes->data[i]);
        } else if (i % 2 == 1) {
            uint16_t character = em27_get_u16(&bytes->data[i - 1]);
            /* An EDS file holds only ASCII. */
            fputc(character >= ' ' && character <= '~' ? character : '?', file);
        }
    }
    fputc('\n', file);
}

static void write_default(const em27_eds_writer *writer, const em27_object_ref *ref)
{
    const em27_entry *entry = ref->entry;
    if (ref->size == 0) {
        write_bytes(writer->file, entry->type, ref->value);
        return;
    }
    uint32_t value = em27_object_read(writer->node, ref);
    if (entry->flags & EM27_PLUS_NODE_ID) {
        fprintf(writer->file, "DefaultValue=$NODEID+0x%" PRIX32 "\n", value - writer->node->id);
    } else {
        fputs("DefaultValue=", writer->file);
        write_number(writer->file, entry->type, value);
    }
}

static void write_entry(const em27_eds_writer *writer, const em27_object_ref *ref)
{
    const em27_entry *entry = ref->entry;
    FILE *file = writer->file;
    fprintf(file, "ObjectType=0x7\nDataType=0x%04X\nAccessType=%s\n", entry->type,
            access_of(writer->node, ref));
    if (entry->range && ref->size != 0 && entry->type != EM27_REAL32) {
        fputs("LowLimit=", file);
        write_number(file, entry->type, (uint64_t)entry->range->min);
        fputs("HighLimit=", file);
        write_number(file, entry->type, (uint64_t)entry->range->max);
    }
    if (has_default(writer, ref)) {
        write_default(writer, ref);
    }
    fprintf(file, "PDOMapping=%d\n", (entry->flags & EM27_MAPPABLE) != 0);
    if ((entry->index == EM27_INDEX_STORE || entry->index == EM27_INDEX_RESTORE) && ref->sub != 0) {
        fputs("ObjFlags=0x1\n", file); /* This keeps a configuration tool from writing them. */
    }
}

/* The sub-indices of an array, from 1 on, all have one type. Those of a record need not. */
static bool is_record(const em27_eds_writer *writer, const em27_object_ref *refs, size_t count)
{
    for (size_t i = 2; i < count; i++) {
        if (refs[i].entry->type != refs[1].entry->type) {
            return true;
        }
    }
    return em27_object_is_record(writer->profile, refs->entry->index);
}

static void write_object(const em27_eds_writer *writer, unsigned index)
{
    em27_object_ref refs[SUB_COUNT];
    size_t count = 0;
    for (unsigned sub = 0; sub < SUB_COUNT; sub++) {
        count += em27_node_find(writer->node, index, sub, &refs[count]) == 0;
    }
    fprintf(writer->file, "\n[%04X]\n", index);
    write_object_name(writer, index);
    if (count == 1 && refs->sub == 0) {
        write_entry(writer, refs);
        return;
    }
    fprintf(writer->file, "ObjectType=0x%d\nSubNumber=%zu\n",
            is_record(writer, refs, count) ? 9 : 8, count);
    for (const em27_object_ref *ref = refs; ref < refs + count; ref++) {
        fprintf(writer->file, "\n[%04Xsub%X]\n", index, ref->sub);
        write_entry_name(writer, index, ref->sub);
        write_entry(writer, ref);
    }
}

static list list_of(unsigned index)
{
    if (index == EM27_INDEX_DEVICE_TYPE || index == EM27_INDEX_ERROR_REGISTER ||
        index == EM27_INDEX_IDENTITY) {
        return MANDATORY;
    }
    return em27_is_manufacturer_index(index) ? MANUFACTURER : OPTIONAL;
}

/* Gives the list's next object after `index`, or 0. The published layout is left out, so that a
 * device that someone builds from this file does not claim it by accident. */
static unsigned next_in(const em27_eds_writer *writer, list which, unsigned index)
{
    em27_object_ref ref;
    while (++index <= UINT16_MAX) {
        if (list_of(index) == which && !(index == EM27_INDEX_LAYOUT && writer->publishes_layout) &&
            em27_node_find(writer->node, index, 0, &ref) != EM27_ABORT_NO_OBJECT) {
            return index;
        }
    }
    return 0;
}

void em27_eds_write_objects(const em27_eds_writer *writer)
{
    static const char *const names[LIST_COUNT] = {"Mandatory", "Optional", "Manufacturer"};
    for (list which = 0; which < LIST_COUNT; which++) {
        unsigned count = 0;
        for (unsigned index = 0; (index = next_in(writer, which, index)) != 0;) {
            count++;
        }
        fprintf(writer->file, "\n[%sObjects]\nSupportedObjects=%u\n", names[which], count);
        for (unsigned i = 1, index = 0; (index = next_in(writer, which, index)) != 0; i++) {
            fprintf(writer->file, "%u=0x%04X\n", i, index);
        }
        for (unsigned index = 0; (index = next_in(writer, which, index)) != 0;) {
            write_object(writer, index);
        }
    }
}
