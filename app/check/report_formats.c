/* Writes a report as text, JSON or JUnit XML. */
#include "bus/codec.h"
#include "check/report.h"
#include "text/json.h"

#define VERDICT_COLUMNS 12
#define NAME_COLUMNS 20
#define TITLE_COLUMNS 40
#define INDENT "            "

static const struct {
    const char *key;
    const char *word;
    const char *colour;
} verdicts[] = {
    [EM27_NOT_TESTED] = {"not_tested", "not tested", "\033[2m"},
    [EM27_PASS] = {"pass", "pass", "\033[32m"},
    [EM27_NOTE] = {"note", "note", "\033[33m"},
    [EM27_FAIL] = {"fail", "FAIL", "\033[1;31m"},
};

static const struct {
    const char *key;
    const char *heading;
} groups[] = {
    [EM27_GROUP_CANOPEN] = {"canopen", "CANopen"},
    [EM27_GROUP_PROFILE] = {"profile", "The profile"},
    [EM27_GROUP_EDS] = {"eds", "The EDS file"},
    [EM27_GROUP_MOTION] = {"motion", "In motion"},
    [EM27_GROUP_AFTERWARDS] = {"afterwards", "Afterwards"},
    [EM27_GROUP_LOG] = {"log", "The recorded line"},
};

static em27_message frame_text(const em27_frame *frame)
{
    em27_message text = {""};
    em27_frame_text(text.text, frame);
    return text;
}

/* Gives the first clause with the check's own verdict, and "and more" if others have it too. */
static em27_message leading_clause(const em27_check_report *report, em27_check check)
{
    const em27_verdict verdict = em27_check_report_verdict(report, check);
    em27_clause first = EM27_NO_CLAUSE;
    bool more = false;
    for (const em27_finding *at = NULL; (at = em27_next_finding(report, check, at));) {
        if (at->verdict == verdict && at->clause.part) {
            first = first.part ? first : at->clause;
            more |= strcmp(first.number, at->clause.number) != 0;
        }
    }
    return first.part
               ? em27_message_of("%s %s%s", first.part, first.number, more ? " and more" : "")
               : (em27_message){""};
}

static void write_finding(em27_writer *out, const em27_finding *finding, const char *indent)
{
    em27_write_format(out, "%s%s", indent, verdicts[finding->verdict].word);
    if (finding->clause.part) {
        em27_write_format(out, " under %s %s", finding->clause.part, finding->clause.number);
    }
    if (!finding->expected) {
        em27_write_format(out, ": %s\n", finding->seen);
        return;
    }
    em27_write_format(out, "\n%s  expected: %s\n%s  seen:     %s\n", indent, finding->expected,
                      indent, finding->seen);
    for (unsigned i = 0; i < finding->evidence.count; i++) {
        em27_write_format(out, "%s  %10s %c %s\n", indent,
                          em27_fixed_text((int64_t)finding->evidence.frames[i].time_us, 6).text,
                          finding->evidence.frames[i].sent ? '>' : ' ',
                          frame_text(&finding->evidence.frames[i].frame).text);
    }
}

static void write_check(em27_writer *out, const em27_check_report *report, em27_check check,
                        em27_check_style style)
{
    const em27_verdict verdict = em27_check_report_verdict(report, check);
    const em27_finding *first = em27_next_finding(report, check, NULL);
    const bool only_a_reason =
        verdict == EM27_NOT_TESTED && !em27_next_finding(report, check, first);
    const em27_message aside =
        only_a_reason ? em27_message_of("(%s)", first->seen) : leading_clause(report, check);

    em27_write(out, style.colour ? verdicts[verdict].colour : "");
    em27_write_padded(out, verdicts[verdict].word, VERDICT_COLUMNS);
    em27_write(out, style.colour ? "\033[0m" : "");
    em27_write_padded(out, em27_checks[check].name, NAME_COLUMNS);
    em27_write_padded(out, em27_checks[check].title, aside.text[0] ? TITLE_COLUMNS : 0);
    em27_write_format(out, "%s\n", aside.text);
    for (const em27_finding *at = NULL;
         !only_a_reason && (at = em27_next_finding(report, check, at));) {
        if (at->verdict != EM27_PASS || style.verbose) {
            write_finding(out, at, INDENT);
        }
    }
}

/* The list applies only to the check of a device, and not to that of a log. */
static const char *const *never_tested(const em27_check_report *report)
{
    static const char *const nothing[] = {NULL};
    return report->node_id != 0 ? em27_never_tested : nothing;
}

void em27_check_write_text(em27_writer *out, const em27_check_report *report,
                           em27_check_style style)
{
    const char *heading = NULL;
    em27_write_format(out, "Check of %s\n", report->subject.text);
    for (em27_check check = 0; check < EM27_CHECK_COUNT; check++) {
        if (!em27_check_report_has(report, check)) {
            continue;
        }
        if (heading != groups[em27_checks[check].group].heading) {
            heading = groups[em27_checks[check].group].heading;
            em27_write_format(out, "\n%s\n", heading);
        }
        write_check(out, report, check, style);
    }
    for (const char *const *topic = never_tested(report); *topic; topic++) {
        em27_write(out, topic == never_tested(report) ? "\nNever tested by this tool\n" : "");
        em27_write_format(out, "- %s\n", *topic);
    }
    em27_write_format(out, "\n%u passed, %u failed, %u with notes, %u not tested\n",
                      em27_check_report_count(report, EM27_PASS),
                      em27_check_report_count(report, EM27_FAIL),
                      em27_check_report_count(report, EM27_NOTE),
                      em27_check_report_count(report, EM27_NOT_TESTED));
    if (report->incomplete.text[0]) {
        em27_write_format(out, "Incomplete: %s\n", report->incomplete.text);
    }
}

static void write_json_finding(em27_json *json, const em27_finding *finding)
{
    em27_json_object(json, NULL);
    em27_json_string(json, "verdict", verdicts[finding->verdict].key);
    em27_json_string(json, "part", finding->clause.part);
    em27_json_string(json, "clause", finding->clause.number);
    em27_json_string(json, "expected", finding->expected);
    em27_json_string(json, "seen", finding->seen);
    em27_json_array(json, "frames");
    for (unsigned i = 0; i < finding->evidence.count; i++) {
        em27_json_object(json, NULL);
        em27_json_fixed(json, "time", (int64_t)finding->evidence.frames[i].time_us, 6);
        em27_json_string(json, "frame", frame_text(&finding->evidence.frames[i].frame).text);
        em27_json_bool(json, "sent", finding->evidence.frames[i].sent);
        em27_json_end_object(json);
    }
    em27_json_end_array(json);
    em27_json_end_object(json);
}

static void write_json_check(em27_json *json, const em27_check_report *report, em27_check check)
{
    em27_json_object(json, NULL);
    em27_json_string(json, "name", em27_checks[check].name);
    em27_json_string(json, "title", em27_checks[check].title);
    em27_json_string(json, "group", groups[em27_checks[check].group].key);
    em27_json_string(json, "verdict", verdicts[em27_check_report_verdict(report, check)].key);
    em27_json_array(json, "findings");
    for (const em27_finding *at = NULL; (at = em27_next_finding(report, check, at));) {
        write_json_finding(json, at);
    }
    em27_json_end_array(json);
    em27_json_end_object(json);
}

void em27_check_write_json(em27_writer *out, const em27_check_report *report)
{
    em27_json json = {.writer = out};
    em27_json_object(&json, NULL);
    em27_json_string(&json, "subject", report->subject.text);
    if (report->node_id != 0) {
        em27_json_integer(&json, "node", report->node_id);
        em27_json_string(&json, "kind", report->profile ? report->profile->name : NULL);
    }
    em27_json_bool(&json, "passed", em27_check_report_passed(report));
    em27_json_string(&json, "incomplete",
                     report->incomplete.text[0] ? report->incomplete.text : NULL);
    em27_json_object(&json, "summary");
    for (em27_verdict verdict = EM27_NOT_TESTED; verdict <= EM27_FAIL; verdict++) {
        em27_json_integer(&json, verdicts[verdict].key, em27_check_report_count(report, verdict));
    }
    em27_json_end_object(&json);
    em27_json_array(&json, "checks");
    for (em27_check check = 0; check < EM27_CHECK_COUNT; check++) {
        if (em27_check_report_has(report, check)) {
            write_json_check(&json, report, check);
        }
    }
    em27_json_end_array(&json);
    em27_json_array(&json, "never_tested");
    for (const char *const *topic = never_tested(report); *topic; topic++) {
        em27_json_string(&json, NULL, *topic);
    }
    em27_json_end_array(&json);
    em27_json_end_object(&json);
    em27_json_end_line(&json);
}

static void write_attribute(em27_writer *out, const char *name, const char *value)
{
    em27_write_format(out, " %s=\"", name);
    em27_write_xml(out, value);
    em27_write_char(out, '"');
}

/* Writes one element with all of a check's findings that did not pass, if it has any. */
static void write_junit_findings(em27_writer *out, const em27_check_report *report,
                                 em27_check check)
{
    const em27_verdict verdict = em27_check_report_verdict(report, check);
    const em27_finding *leading = NULL;
    em27_writer details;
    em27_writer_open_memory(&details);
    for (const em27_finding *at = NULL; (at = em27_next_finding(report, check, at));) {
        leading = !leading && at->verdict == verdict ? at : leading;
        if (at->verdict != EM27_PASS) {
            write_finding(&details, at, "");
        }
    }
    if (leading && em27_writer_size(&details) > 0) {
        const char *element = verdict == EM27_FAIL         ? "failure"
                              : verdict == EM27_NOT_TESTED ? "skipped"
                                                           : "system-out";
        em27_write_format(out, "<%s", element);
        if (verdict == EM27_FAIL) {
            write_attribute(out, "type", leading_clause(report, check).text);
            write_attribute(out, "message",
                            EM27_TEXT("expected: %s; seen: %s", leading->expected, leading->seen));
        } else if (verdict == EM27_NOT_TESTED) {
            write_attribute(out, "message", leading->seen);
        }
        em27_write_char(out, '>');
        em27_write_xml(out, em27_writer_text(&details));
        em27_write_format(out, "</%s>", element);
    }
    em27_writer_close(&details);
}

void em27_check_write_junit(em27_writer *out, const em27_check_report *report)
{
    const unsigned errors = report->incomplete.text[0] != '\0';
    unsigned tests = errors;
    for (em27_check check = 0; check < EM27_CHECK_COUNT; check++) {
        tests += em27_check_report_has(report, check);
    }
    em27_write(out, "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites>\n<testsuite");
    write_attribute(out, "name", EM27_TEXT("em27 check of %s", report->subject.text));
    em27_write_format(out, " tests=\"%u\" failures=\"%u\" errors=\"%u\" skipped=\"%u\">\n", tests,
                      em27_check_report_count(report, EM27_FAIL), errors,
                      em27_check_report_count(report, EM27_NOT_TESTED));
    for (em27_check check = 0; check < EM27_CHECK_COUNT; check++) {
        if (em27_check_report_has(report, check)) {
            em27_write_format(out, "<testcase classname=\"em27.%s\" name=\"%s\">",
                              groups[em27_checks[check].group].key, em27_checks[check].name);
            write_junit_findings(out, report, check);
            em27_write(out, "</testcase>\n");
        }
    }
    if (errors) {
        em27_write(out, "<testcase classname=\"em27\" name=\"complete\"><error");
        write_attribute(out, "message", report->incomplete.text);
        em27_write(out, "/></testcase>\n");
    }
    em27_write(out, "</testsuite>\n</testsuites>\n");
}
