/* What the decoder gives: the meaning of one frame, and what it knows of a node. */
#ifndef EM27_DECODE_FRAMES_DECODED_H
#define EM27_DECODE_FRAMES_DECODED_H

#include "canopen/protocol.h"
#include "config/line_file.h"
#include "objects/value.h"

#define EM27_MAX_FIELDS 64
#define EM27_WORD_COUNT (EM27_WORD_STATUS + 1)

typedef enum em27_service {
    EM27_SERVICE_OTHER, /* not CANopen's: extended, CAN FD, or on a free identifier */
    EM27_SERVICE_ERROR, /* an error frame */
    EM27_SERVICE_NMT,
    EM27_SERVICE_SYNC,
    EM27_SERVICE_TIME,
    EM27_SERVICE_EMCY,
    EM27_SERVICE_TPDO,
    EM27_SERVICE_RPDO,
    EM27_SERVICE_SDO_REQUEST,
    EM27_SERVICE_SDO_RESPONSE,
    EM27_SERVICE_HEARTBEAT, /* node guarding too */
    EM27_SERVICE_BOOT_UP,
    EM27_SERVICE_LSS
} em27_service;

typedef enum em27_certainty {
    EM27_KIND_GUESSED, /* from the shape of its PDOs; or there is no kind */
    EM27_KIND_READ,    /* SDO traffic leaves no other */
    EM27_KIND_GIVEN    /* by the line file */
} em27_certainty;

/* What is known of a node so far. */
typedef struct em27_known_node {
    uint8_t id;
    /* The line file's, or one made of the kind and the ID ("puller-5"), or "node-5". */
    char name[EM27_NAME_SIZE];
    const em27_line_device *device; /* NULL if the line file does not have it */
    const em27_profile *profile;    /* NULL for a node that is plain CANopen */
    em27_certainty certainty;
    const em27_layout *layout; /* NULL without a profile */
    const em27_object_list *object_list;
    em27_maxima maxima;
    char device_name[EM27_NAME_SIZE]; /* the beginning of 1008h; any bytes */
    em27_identity identity;
    uint16_t heartbeat_ms; /* 1017h, or 0 */
    bool is_master;
    /* The signals of each em27_word that have been seen, and those of them that were last set. */
    em27_signals known[EM27_WORD_COUNT];
    em27_signals set[EM27_WORD_COUNT];
    unsigned revision; /* changes with its name, kind, options, mappings or maxima */
} em27_known_node;

/* A number in a frame. A point that has no name is called by its address, and is unsigned. */
typedef struct em27_field {
    const em27_object_info *object;
    int64_t number; /* as em27_raw.number */
    em27_amount amount;
    bool absent; /* the configuration word denies its sensor or controller */
} em27_field;

typedef enum em27_sdo_step {
    EM27_SDO_STEP_STRAY, /* malformed, or of a transfer whose beginning was not heard */
    EM27_SDO_STEP_ASK,   /* a read is requested, or a long transfer begins */
    EM27_SDO_STEP_GO_ON, /* a segment, or the call for one */
    EM27_SDO_STEP_OFFER, /* the whole of a value that is to be written */
    EM27_SDO_STEP_DONE,  /* the whole of a value that was read, or a confirmed write */
    EM27_SDO_STEP_ABORT
} em27_sdo_step;

typedef struct em27_decoded_sdo {
    em27_sdo_step step;
    bool write;
    const em27_object_info *object; /* NULL for a stray frame */
    em27_abort abort;
    const uint8_t *bytes; /* with OFFER and DONE, if heard: up to EM27_RAW_SIZE of the value */
    uint32_t size;        /* of the whole value */
} em27_decoded_sdo;

typedef struct em27_decoded {
    em27_service service;
    /* Whom it is from or for. NULL for a service of the whole bus, and for NMT to all. */
    const em27_known_node *node;
    bool remote;
    /* Too short for its service or its mapping. A short PDO has no fields, since it has no effect.
     */
    bool too_short;
    uint8_t pdo;        /* from 1 */
    uint8_t pdo_length; /* what its mapping fills; 0 if that is not known */
    /* An NMT command, an NMT state without the toggle bit, or an EMCY's error code. */
    uint16_t code;
    em27_decoded_sdo sdo;
    /* The signals that this frame carries of each em27_word; node->set has their values. */
    em27_signals signals[EM27_WORD_COUNT];
    size_t field_count;
    em27_field fields[EM27_MAX_FIELDS]; /* with EM27_SDO_STEP_OFFER, not yet in effect */
} em27_decoded;

typedef struct em27_decoder em27_decoder;

/* Whether a signal has been seen, and was last set. */
static inline bool em27_node_signal(const em27_known_node *node, unsigned signal)
{
    return node->set[em27_word_of(signal)] & EM27_SIGNAL(signal);
}

/* The signals of a word that the node has, as far as its configuration word is known. */
em27_signals em27_node_signals_present(const em27_known_node *node, em27_word word);

/* Whether a point says something of the process, and so is worth following over time. */
bool em27_is_process_value(const em27_object_info *object);

/* Tells whether an object is set by the master or an operator, and not measured. */
static inline bool em27_is_set_value(const em27_object_info *object)
{
    return em27_is_writable(object->flags) || object->value == EM27_SPEED_ECHO;
}

/* Gives the first signal of a set, which must not be empty. */
static inline unsigned em27_lowest_signal(em27_word word, em27_signals signals)
{
    return word * EM27_SIGNALS_PER_WORD + (unsigned)__builtin_ctzll(signals);
}

#endif
