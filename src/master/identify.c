#include "master/identify.h"

#include "canopen/protocol.h"
#include "profile/profile.h"

enum question {
    FIRST_COMMAND,
    FOURTH_REPORT,
    SCREW_RAMP,
    PRODUCT_SPEED,
    THIRD_COMMAND,
    LOAD_OR_TEMPERATURES,
    FIRST_TEMPERATURE,
    TRACK_DIAMETERS,
    MAXIMUM_PRESSURE,
    DECIDED
};

static const struct {
    uint16_t index;
    uint8_t sub;
    uint8_t size;
} questions[DECIDED] = {
    [FIRST_COMMAND] = {0x1600, 1, 4},     [FOURTH_REPORT] = {0x1A00, 4, 4},
    [SCREW_RAMP] = {0x1600, 3, 4},        [PRODUCT_SPEED] = {0x1A01, 2, 4},
    [THIRD_COMMAND] = {0x1600, 3, 4},     [LOAD_OR_TEMPERATURES] = {0x600B, 0, 1},
    [FIRST_TEMPERATURE] = {0x600B, 1, 2}, [TRACK_DIAMETERS] = {0x6031, 0, 1},
    [MAXIMUM_PRESSURE] = {0x6032, 0, 2},
};

bool em27_identify_question(const em27_identification *id, uint16_t *index, uint8_t *sub,
                            uint8_t *size)
{
    if (id->question == DECIDED) {
        return false;
    }
    *index = questions[id->question].index;
    *sub = questions[id->question].sub;
    *size = questions[id->question].size;
    return true;
}

static enum question decide(em27_identification *id, unsigned kinds)
{
    id->kinds = (uint8_t)kinds;
    return DECIDED;
}

/* Whether an entry of a mapping names the same object as one of the profile's, at any length. */
static bool maps(uint32_t entry, const em27_pdo_description *pdo, unsigned position)
{
    return entry >> 8 == pdo->mapping[position - 1] >> 8;
}

static enum question weigh(em27_identification *id, bool exists, uint32_t value)
{
    const unsigned puller = EM27_KIND_BIT(EM27_PULLER);
    const unsigned corrugator = EM27_KIND_BIT(EM27_CORRUGATOR);
    const em27_profile *advanced = &em27_advanced_coextruder_profile;

    switch (id->question) {
    case FIRST_COMMAND:
        if (maps(value, &em27_calibration_table_profile.rpdo, 1)) {
            return decide(id, EM27_KIND_BIT(EM27_CALIBRATION_TABLE));
        }
        return maps(value, &em27_puller_profile.rpdo, 1) ? FOURTH_REPORT : decide(id, 0);
    case FOURTH_REPORT:
        return maps(value, &advanced->tpdos[0], 4) ? SCREW_RAMP : PRODUCT_SPEED;
    case SCREW_RAMP:
        return decide(id, maps(value, &advanced->rpdo, 3) ? EM27_KIND_BIT(EM27_COEXTRUDER_ADVANCED)
                                                          : EM27_KIND_BIT(EM27_COEXTRUDER_SIMPLE));
    case PRODUCT_SPEED:
        return maps(value, &em27_puller_profile.tpdos[1], 2) ? THIRD_COMMAND : decide(id, 0);
    case THIRD_COMMAND:
        /* A puller's third entry is its load set value; a corrugator's is a maker's word. */
        if (value == 0) {
            return LOAD_OR_TEMPERATURES;
        }
        return decide(id, maps(value, &em27_puller_profile.rpdo, 3) ? puller : corrugator);
    case LOAD_OR_TEMPERATURES:
        return exists ? FIRST_TEMPERATURE : TRACK_DIAMETERS;
    case FIRST_TEMPERATURE:
        return decide(id, exists ? corrugator : puller);
    case TRACK_DIAMETERS:
        return exists ? decide(id, puller) : MAXIMUM_PRESSURE;
    case MAXIMUM_PRESSURE:
        return decide(id, exists ? puller : puller | corrugator);
    default:
        return DECIDED;
    }
}

void em27_identify_answer(em27_identification *id, bool exists, uint32_t value)
{
    id->question = (uint8_t)weigh(id, exists, exists ? value : 0);
}

em27_kind em27_identified_kind(const em27_identification *id)
{
    for (unsigned kind = EM27_PULLER; kind <= EM27_LAST_KIND; kind++) {
        if (id->kinds == EM27_KIND_BIT(kind)) {
            return (em27_kind)kind;
        }
    }
    return EM27_KIND_UNKNOWN;
}
