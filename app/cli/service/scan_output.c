#include <stdio.h>

#include "cli/service/service_text.h"
#include "cli/service/signals.h"
#include "client/network_scan.h"
#include "profile/kinds.h"
#include "text/quantity.h"

#define KIND_WIDTH 22
#define STATE_WIDTH 17
#define INDENT "      "
#define PAGE_WIDTH 100

/* As `get`, the line file and JSON call them. */
static const char *const fact_names[] = {[EM27_FACT_DEVICE_TYPE] = "device_type",
                                         [EM27_FACT_ERROR_REGISTER] = "error_register",
                                         [EM27_FACT_VENDOR_ID] = "vendor_id",
                                         [EM27_FACT_PRODUCT_CODE] = "product_code",
                                         [EM27_FACT_REVISION] = "revision",
                                         [EM27_FACT_SERIAL_NUMBER] = "serial_number",
                                         [EM27_FACT_NAME] = "name",
                                         [EM27_FACT_SOFTWARE_VERSION] = "software_version"};

static const char *text_of(const em27_scanned_node *node, em27_fact fact)
{
    return node->has[fact] ? (const char *)node->facts[fact] : NULL;
}

static const char *kind_name(const em27_scanned_node *node)
{
    return node->kind != EM27_KIND_UNKNOWN ? em27_profile_of(node->kind)->name : NULL;
}

static const char *guess_name(const em27_scanned_node *node)
{
    const em27_profile *profile = em27_profile_of(node->guessed_kind);
    return profile != NULL ? profile->name : NULL;
}

static bool is_either_haul_off(const em27_scanned_node *node)
{
    return node->kind == EM27_KIND_UNKNOWN && node->identification.kinds != 0;
}

static uint64_t configuration_of(const em27_scanned_node *node)
{
    return (uint64_t)em27_network_scan_number(node, EM27_FACT_CONFIGURATION_2) << 32 |
           em27_network_scan_number(node, EM27_FACT_CONFIGURATION);
}

static em27_signals options_of(const em27_scanned_node *node)
{
    return em27_layout_decode(em27_profile_of(node->kind)->layout, EM27_WORD_CONFIGURATION,
                              configuration_of(node));
}

static em27_short_text kind_words(const em27_scanned_node *node)
{
    em27_short_text words = {"unknown"};
    const unsigned profile = (uint16_t)em27_network_scan_number(node, EM27_FACT_DEVICE_TYPE);
    if (kind_name(node) != NULL || is_either_haul_off(node)) {
        snprintf(words.text, sizeof words.text, "%s",
                 is_either_haul_off(node) ? "puller or corrugator" : kind_name(node));
    } else if (guess_name(node) != NULL) {
        snprintf(words.text, sizeof words.text, "%s?", guess_name(node));
    } else if (node->is_master) {
        snprintf(words.text, sizeof words.text, "master?");
    } else if (node->has[EM27_FACT_DEVICE_TYPE] && profile != 0) {
        snprintf(words.text, sizeof words.text, "other, CiA %u", profile);
    } else if (node->has[EM27_FACT_DEVICE_TYPE]) {
        snprintf(words.text, sizeof words.text, "other");
    }
    return words;
}

/* A node that sends PDOs is operational, with or without a heartbeat to say so. */
static bool state_of(const em27_scanned_node *node, em27_short_text *words)
{
    const bool known = node->heard.has_state || node->heard.sends_pdos;
    *words = known ? em27_state_text(node->heard.has_state ? node->heard.state : EM27_OPERATIONAL)
                   : (em27_short_text){"no heartbeat"};
    return known;
}

static void write_identity(em27_writer *writer, const em27_scanned_node *node)
{
    const char *separator = INDENT;
    for (unsigned fact = EM27_FACT_VENDOR_ID; fact <= EM27_FACT_SERIAL_NUMBER; fact++) {
        if (node->has[fact]) {
            em27_write_format(writer, fact == EM27_FACT_SERIAL_NUMBER ? "%s%s %u" : "%s%s 0x%08X",
                              separator, fact_names[fact], em27_network_scan_number(node, fact));
            separator = ", ";
        }
    }
    em27_write(writer, separator[0] == ',' ? "\n" : "");
}

static void write_options(em27_writer *writer, const em27_scanned_node *node)
{
    em27_writer list;
    em27_writer_open_memory(&list);
    em27_write(&list, "options: ");
    em27_write_signal_list(&list, EM27_WORD_CONFIGURATION, options_of(node));
    const size_t room = PAGE_WIDTH - strlen(INDENT);
    for (const char *rest = em27_writer_text(&list); *rest != '\0'; rest += *rest == ' ') {
        const char *end = strlen(rest) > room ? memrchr(rest, ' ', room) : strchr(rest, '\0');
        em27_write_format(writer, INDENT "%.*s\n", (int)(end - rest), rest);
        rest = end;
    }
    em27_writer_close(&list);
}

static void write_node(em27_writer *writer, const em27_network_scan *scan, unsigned id)
{
    const em27_scanned_node *node = &scan->nodes[id];
    em27_short_text state;
    state_of(node, &state);
    em27_write_format(writer, "%4u  ", id);
    em27_write_padded(writer, kind_words(node).text, KIND_WIDTH);
    em27_write_padded(writer, state.text, node->has[EM27_FACT_NAME] ? STATE_WIDTH : 0);
    em27_write_printable(writer, node->has[EM27_FACT_NAME] ? text_of(node, EM27_FACT_NAME) : "");
    em27_write_char(writer, '\n');
    write_identity(writer, node);
    if (node->has[EM27_FACT_SOFTWARE_VERSION]) {
        em27_write(writer, INDENT "software_version ");
        em27_write_printable(writer, text_of(node, EM27_FACT_SOFTWARE_VERSION));
        em27_write_char(writer, '\n');
    }
    if (node->has[EM27_FACT_CONFIGURATION]) {
        write_options(writer, node);
    }
    if (em27_network_scan_number(node, EM27_FACT_ERROR_REGISTER) != 0) {
        em27_write_format(writer, INDENT "reports an error: error_register 0x%02X\n",
                          em27_network_scan_number(node, EM27_FACT_ERROR_REGISTER));
    }
    if (scan->asked && node->fell_silent) {
        em27_write(writer, INDENT "does not answer questions\n");
    }
}

void em27_network_scan_write_text(em27_writer *writer, const em27_network_scan *scan)
{
    if (scan->count > 0) {
        em27_write_format(writer, "NODE  %-*s%-*sNAME\n", KIND_WIDTH, "KIND", STATE_WIDTH, "STATE");
    }
    for (unsigned id = 1; id <= EM27_MAX_NODE_ID; id++) {
        if (scan->nodes[id].heard.present) {
            write_node(writer, scan, id);
        }
    }
}

static void json_number(em27_json *json, const char *key, bool known, int64_t value)
{
    if (known) {
        em27_json_integer(json, key, value);
    } else {
        em27_json_null(json, key);
    }
}

static void json_node(em27_json *json, const em27_scanned_node *node, unsigned id)
{
    em27_short_text state;
    em27_json_object(json, NULL);
    em27_json_integer(json, "node", id);
    em27_json_string(json, "kind", kind_name(node));
    em27_json_string(json, "guessed_kind", guess_name(node));
    em27_json_string(json, "state", state_of(node, &state) ? state.text : NULL);
    for (unsigned fact = 0; fact < EM27_COUNT_OF(fact_names); fact++) {
        if (fact >= EM27_FACT_NAME) {
            em27_json_string(json, fact_names[fact], text_of(node, fact));
        } else {
            json_number(json, fact_names[fact], node->has[fact],
                        em27_network_scan_number(node, fact));
        }
    }
    if (node->has[EM27_FACT_CONFIGURATION]) {
        em27_json_signal_list(json, "options", EM27_WORD_CONFIGURATION, options_of(node));
    } else {
        em27_json_null(json, "options");
    }
    em27_json_end_object(json);
}

void em27_network_scan_write_json(em27_writer *writer, const em27_network_scan *scan)
{
    em27_json json = {.writer = writer};
    em27_json_object(&json, NULL);
    em27_json_string(&json, "bus", scan->bus);
    json_number(&json, "bitrate", scan->bitrate != 0, scan->bitrate);
    em27_json_bool(&json, "master_active", scan->master != NULL);
    em27_json_array(&json, "nodes");
    for (unsigned id = 1; id <= EM27_MAX_NODE_ID; id++) {
        if (scan->nodes[id].heard.present) {
            json_node(&json, &scan->nodes[id], id);
        }
    }
    em27_json_end_array(&json);
    em27_json_end_object(&json);
    em27_json_end_line(&json);
}

/* Beside a master, the node that sends no PDO is likely to be that master. */
static bool joins_the_line(const em27_network_scan *scan, const em27_scanned_node *node)
{
    if (node->has[EM27_FACT_DEVICE_TYPE]) {
        return node->identification.kinds != 0;
    }
    return scan->master == NULL || node->heard.sends_pdos;
}

static void write_heading(em27_writer *writer, const em27_network_scan *scan, unsigned id)
{
    static const char *const stems[] = {"node", "puller", "corrugator", "coex", "coex", "table"};
    const char *stem = stems[scan->nodes[id].kind];
    bool alone = scan->nodes[id].kind != EM27_KIND_UNKNOWN;
    for (unsigned other = 1; other <= EM27_MAX_NODE_ID; other++) {
        alone &= other == id || strcmp(stems[scan->nodes[other].kind], stem) != 0;
    }
    em27_write_format(writer, alone ? "[%s]\n" : "[%s-%u]\n", stem, id);
}

static void write_keys(em27_writer *writer, const em27_scanned_node *node, unsigned id)
{
    if (kind_name(node) != NULL) {
        em27_write_format(writer, "kind = %s\n", kind_name(node));
    } else if (guess_name(node) != NULL) {
        em27_write_format(writer, "; A guess from its frames:\n; kind = %s\n", guess_name(node));
    } else if (is_either_haul_off(node)) {
        em27_write(writer, "; Its dictionary fits a puller and a corrugator. Say which it is.\n"
                           "; kind = puller\n");
    }
    em27_write_format(writer, "node = %u\n", id);
    for (unsigned fact = EM27_FACT_VENDOR_ID; fact <= EM27_FACT_SERIAL_NUMBER; fact++) {
        /* A spare part differs in the last two. */
        if (em27_network_scan_number(node, fact) != 0) {
            em27_write_format(writer, "%s%s = 0x%08X\n", fact >= EM27_FACT_REVISION ? "; " : "",
                              fact_names[fact], em27_network_scan_number(node, fact));
        }
    }
    em27_write(writer, "; layout = confirmed\n");
    if (node->kind != EM27_KIND_UNKNOWN && node->kind != EM27_CALIBRATION_TABLE) {
        em27_write(writer, "; speed = 30 %\n");
    }
}

static void write_section(em27_writer *writer, const em27_network_scan *scan, unsigned id)
{
    const em27_scanned_node *node = &scan->nodes[id];
    em27_write_char(writer, '\n');
    if (node->has[EM27_FACT_NAME]) {
        em27_write(writer, "; ");
        em27_write_printable(writer, text_of(node, EM27_FACT_NAME));
        em27_write_char(writer, '\n');
    }
    if (joins_the_line(scan, node)) {
        write_heading(writer, scan, id);
        write_keys(writer, node, id);
    } else {
        em27_write_format(writer,
                          "; Its kind is not known. With its maker's EDS file it can join the "
                          "line.\n; [node-%u]\n; eds = FILE\n; node = %u\n",
                          id, id);
    }
}

void em27_network_scan_write_line_file(em27_writer *writer, const em27_network_scan *scan)
{
    if (scan->count == 0) {
        return;
    }
    em27_write(writer, "; Written by em27 scan. Put the devices in their order along the line, and "
                       "give each drive\n; its speed. A device gets no control word until it has "
                       "a layout: compare the bit positions\n; of 'em27 layout KIND' with its "
                       "maker's first.\n\n[line]\n");
    em27_write_format(
        writer, "%sbitrate = %s\n", scan->bitrate != 0 ? "" : "; ",
        em27_bitrate_text(scan->bitrate != 0 ? scan->bitrate : EM27_DEFAULT_BITRATE).text);
    unsigned master = 1;
    while (master < EM27_MAX_NODE_ID && scan->nodes[master].heard.present &&
           (scan->asked || joins_the_line(scan, &scan->nodes[master]))) {
        master++;
    }
    if (master != 1) {
        em27_write_format(writer, "node = %u\n", master);
    }
    for (unsigned id = 1; id <= EM27_MAX_NODE_ID; id++) {
        if (scan->nodes[id].heard.present && !scan->nodes[id].is_master) {
            write_section(writer, scan, id);
        }
    }
}
