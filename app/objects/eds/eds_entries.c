/* Finding an EDS file's entries, and supplying what the file leaves to CiA 301. */
#include <stdlib.h>

#include "objects/eds/eds_reader.h"
#include "objects/types.h"

#define PREDEFINED_PDOS 4U
#define INDEX_SDO_SERVER 0x1200
#define LAST_DUMMY EM27_UNSIGNED32
#define PDO_BITS 64

static int compare_entries(const void *one, const void *other)
{
    const em27_eds_entry *a = one;
    const em27_eds_entry *b = other;
    return a->index != b->index ? a->index - b->index : a->sub - b->sub;
}

static em27_eds_entry *find(const em27_eds_file *eds, unsigned index, unsigned sub)
{
    const em27_eds_entry key = {.index = (uint16_t)index, .sub = (uint8_t)sub};
    return eds && sub <= UINT8_MAX
               ? bsearch(&key, eds->entries, eds->count, sizeof key, compare_entries)
               : NULL;
}

const em27_eds_entry *em27_eds_find(const em27_eds_file *eds, unsigned index, unsigned sub)
{
    return find(eds, index, sub);
}

uint64_t em27_eds_entry_bits(const em27_eds_entry *entry, unsigned node_id)
{
    return (entry->bits + (entry->flags & EM27_PLUS_NODE_ID ? node_id : 0)) &
           em27_mask_of(entry->size);
}

uint32_t em27_eds_entry_room(const em27_eds_entry *entry)
{
    bool grows = em27_type_size(entry->type) == 0 && (entry->flags & EM27_WO);
    return grows && entry->size < EM27_EDS_VALUE_ROOM ? EM27_EDS_VALUE_ROOM : entry->size;
}

uint32_t em27_eds_number(const em27_eds_file *eds, unsigned index, unsigned sub, uint32_t absent)
{
    const em27_eds_entry *entry = find(eds, index, sub);
    return entry && em27_type_is_small(entry->type) ? (uint32_t)entry->bits : absent;
}

static bool is_mapping(unsigned index)
{
    return index >= EM27_INDEX_RPDO && index < EM27_INDEX_PDO_END && index & EM27_MAPPING_DISTANCE;
}

static void add_pdo_entry(em27_eds_reader *reader, unsigned index, unsigned sub, em27_type type)
{
    bool is_count = sub == 0 && !is_mapping(index);
    em27_eds_add(reader, &(em27_eds_entry){.index = (uint16_t)index,
                                           .sub = (uint8_t)sub,
                                           .type = (uint8_t)type,
                                           .flags = is_count ? EM27_RO : EM27_RW,
                                           .title = "",
                                           .object_title = "",
                                           .size = em27_type_size(type)});
}

/* CiA 306 4.5.2.4.1: bit n - 1 of `subs` says that a communication record has sub-index n. */
static void add_compact_pdos(em27_eds_reader *reader, unsigned first, unsigned count, uint32_t subs)
{
    static const em27_type types[] = {EM27_UNSIGNED8,  EM27_UNSIGNED32, EM27_UNSIGNED8,
                                      EM27_UNSIGNED16, EM27_UNSIGNED8,  EM27_UNSIGNED16,
                                      EM27_UNSIGNED8};
    em27_eds_file *eds = reader->eds;
    bool described[EM27_MAPPING_DISTANCE];
    for (unsigned i = 0; i < EM27_MAPPING_DISTANCE; i++) {
        described[i] = find(eds, first + i, 0) || find(eds, first + EM27_MAPPING_DISTANCE + i, 0);
        count -= described[i] && count > 0;
    }
    for (unsigned i = 0; i < EM27_MAPPING_DISTANCE && count > 0; i++) {
        if (described[i]) {
            continue;
        }
        count--;
        for (unsigned sub = 0; sub <= 8; sub++) {
            if (sub < EM27_COUNT_OF(types) && ((subs << 1 | 1) >> sub & 1)) {
                add_pdo_entry(reader, first + i, sub, types[sub]);
            }
            add_pdo_entry(reader, first + EM27_MAPPING_DISTANCE + i, sub,
                          sub == 0 ? EM27_UNSIGNED8 : EM27_UNSIGNED32);
        }
    }
    qsort(eds->entries, eds->count, sizeof *eds->entries, compare_entries);
}

static void imply(em27_eds_entry *entry, uint32_t value, bool plus_node_id)
{
    if (entry && !entry->has_value && em27_type_is_small(entry->type)) {
        entry->bits = value & em27_mask_of(entry->size);
        entry->flags |= plus_node_id ? EM27_PLUS_NODE_ID : 0;
    }
}

/* Without these a node would take identifier 0, which is NMT's. */
static void imply_connections(em27_eds_file *eds)
{
    imply(find(eds, EM27_INDEX_SYNC_ID, 0), EM27_ID_SYNC, false);
    imply(find(eds, EM27_INDEX_EMCY_ID, 0), EM27_ID_EMCY, true);
    imply(find(eds, INDEX_SDO_SERVER, 1), EM27_ID_SDO_REQUEST, true);
    imply(find(eds, INDEX_SDO_SERVER, 2), EM27_ID_SDO_RESPONSE, true);
    for (unsigned i = 0; i < 2 * EM27_MAPPING_DISTANCE; i++) {
        bool transmit = i >= EM27_MAPPING_DISTANCE;
        unsigned number = i % EM27_MAPPING_DISTANCE;
        unsigned index = (transmit ? EM27_INDEX_TPDO : EM27_INDEX_RPDO) + number;
        uint32_t id = (transmit ? EM27_ID_TPDO : EM27_ID_RPDO) + number * EM27_ID_PDO_STEP;
        imply(find(eds, index, EM27_PDO_COB_ID), number < PREDEFINED_PDOS ? id : EM27_COB_INVALID,
              number < PREDEFINED_PDOS);
        imply(find(eds, index, EM27_PDO_TYPE), UINT8_MAX, false);
    }
}

/* Sub-index 0 is the highest one, but in 1003h and in a mapping the last that is in use. */
static void imply_counts(em27_eds_file *eds)
{
    em27_eds_entry *count = NULL;
    for (size_t i = 0; i < eds->count; i++) {
        em27_eds_entry *entry = &eds->entries[i];
        if (entry->sub == 0) {
            count = entry;
        } else if (entry->index != EM27_INDEX_ERROR_HISTORY &&
                   (entry->bits != 0 || !is_mapping(entry->index))) {
            imply(count, entry->sub, false);
        }
    }
}

static uint32_t identity_field(em27_eds_reader *reader, unsigned sub,
                               const em27_ini_section *section, const char *name)
{
    uint32_t listed = em27_eds_hint(reader, section, name, UINT32_MAX);
    imply(find(reader->eds, EM27_INDEX_IDENTITY, sub), listed, false);
    uint32_t value = em27_eds_number(reader->eds, EM27_INDEX_IDENTITY, sub, 0);
    return value != 0 ? value : listed;
}

/* Why a node cannot have that entry in a mapping, or NULL. */
static const char *flaw_of(const em27_eds_entry *mapped, uint32_t mapping, unsigned access)
{
    unsigned index = em27_mapped_index(mapping);
    unsigned bits = mapping & 0xFF;
    unsigned size = mapped                ? em27_eds_entry_room(mapped)
                    : index <= LAST_DUMMY ? em27_type_size(index)
                                          : 0;
    if (!mapped && size == 0) {
        return "is no object of this file";
    }
    if (mapped && !(mapped->flags & access)) {
        return access == EM27_WO ? "is read-only" : "is write-only";
    }
    bool by_bytes = mapped && !em27_type_is_small(mapped->type);
    return bits == 0 || (bits + 7) / 8 > size || (by_bytes && bits % 8 != 0)
               ? "has the wrong length"
               : NULL;
}

/* CiA 306 6.1.2: a mapping is valid up to the first object that does not exist. */
static void check_mapping(em27_eds_reader *reader, em27_eds_entry *count)
{
    unsigned total_bits = 0;
    for (unsigned sub = 1; sub <= count->bits; sub++) {
        uint32_t mapping = em27_eds_number(reader->eds, count->index, sub, 0);
        em27_eds_entry *mapped =
            find(reader->eds, em27_mapped_index(mapping), em27_mapped_sub(mapping));
        const char *flaw =
            flaw_of(mapped, mapping, count->index < EM27_INDEX_TPDO ? EM27_WO : EM27_RO);
        total_bits += mapping & 0xFF;
        if (!flaw && total_bits <= PDO_BITS) {
            if (mapped) {
                mapped->flags |= EM27_MAPPABLE;
            }
            continue;
        }
        /* Many files count their empty entries too. */
        if (mapping != 0) {
            EM27_EDS_WARNING(reader, find(reader->eds, count->index, sub)->line,
                             "the mapping ends before 0x%08X, which %s", mapping,
                             flaw ? flaw : "does not fit a frame");
        }
        count->bits = sub - 1;
    }
}

/* What a store keeps. Commands are no parameters, and unmark_command() takes out an RPDO's. */
static void mark_parameters(em27_eds_file *eds)
{
    for (em27_eds_entry *entry = eds->entries; entry < eds->entries + eds->count; entry++) {
        if ((entry->flags & EM27_RW) == EM27_RW && entry->index != EM27_INDEX_ERROR_HISTORY &&
            entry->index != EM27_INDEX_STORE && entry->index != EM27_INDEX_RESTORE) {
            entry->flags |= EM27_STORED;
        }
    }
}

/* Even past the mapping's count, since that is where a second control word may stand. */
static void unmark_command(em27_eds_file *eds, uint32_t mapping)
{
    em27_eds_entry *mapped = find(eds, em27_mapped_index(mapping), em27_mapped_sub(mapping));
    if (mapped) {
        mapped->flags &= (uint8_t)~EM27_STORED;
    }
}

static void check_mappings(em27_eds_reader *reader)
{
    for (size_t i = 0; i < reader->eds->count; i++) {
        em27_eds_entry *entry = &reader->eds->entries[i];
        if (is_mapping(entry->index) && entry->flags & EM27_PLUS_NODE_ID) {
            EM27_EDS_WARNING(reader, entry->line, "$NODEID in a mapping is taken as 0");
            entry->flags &= (uint8_t)~EM27_PLUS_NODE_ID;
        }
        if (is_mapping(entry->index) && entry->sub == 0) {
            check_mapping(reader, entry);
        } else if (is_mapping(entry->index) && entry->index < EM27_INDEX_TPDO) {
            unmark_command(reader->eds, (uint32_t)entry->bits);
        }
    }
}

void em27_eds_complete(em27_eds_reader *reader)
{
    em27_eds_file *eds = reader->eds;
    const em27_ini *ini = &eds->storage->ini;
    const em27_ini_section *info = em27_ini_section_named(ini, "DeviceInfo");
    /* CiA 306 spells it with one m. */
    const em27_ini_section *commissioning = em27_ini_section_named(ini, "DeviceComissioning");
    if (!commissioning) {
        commissioning = em27_ini_section_named(ini, "DeviceCommissioning");
    }
    uint32_t subs = em27_eds_hint(reader, info, "CompactPDO", UINT8_MAX);
    if (subs != 0) {
        add_compact_pdos(reader, EM27_INDEX_RPDO,
                         em27_eds_hint(reader, info, "NrOfRXPDO", UINT16_MAX), subs);
        add_compact_pdos(reader, EM27_INDEX_TPDO,
                         em27_eds_hint(reader, info, "NrOfTXPDO", UINT16_MAX), subs);
    }
    imply_connections(eds);
    imply_counts(eds);
    eds->node_id = (uint8_t)em27_eds_hint(reader, commissioning, "NodeID", EM27_MAX_NODE_ID);
    eds->identity.vendor_id = identity_field(reader, 1, info, "VendorNumber");
    eds->identity.product_code = identity_field(reader, 2, info, "ProductNumber");
    eds->identity.revision = identity_field(reader, 3, info, "RevisionNumber");
    eds->identity.serial_number = identity_field(reader, 4, commissioning, "LSS_SerialNumber");
    mark_parameters(eds);
    check_mappings(reader);
}
