/* The decoder's own record of a node, shared by its parts. */
#ifndef EM27_DECODE_FRAMES_STATE_H
#define EM27_DECODE_FRAMES_STATE_H

#include "decode/frames/decoded.h"

#define EM27_FOLLOWED_PDOS 8 /* in each direction */

/* Where one point lies in a PDO. */
typedef struct em27_pdo_slot {
    const em27_object_info *object;
    em27_object_info unnamed;
    uint8_t first_bit;
    uint8_t bits;
} em27_pdo_slot;

typedef struct em27_pdo_record {
    /* The mapping, as far as SDO traffic or an EDS file has shown it. */
    bool counted;
    uint8_t count;
    uint32_t entries[EM27_MAX_FIELDS];
    uint8_t longest; /* frame so far */
    /* Worked out from that, and valid while `revision` is the node's. */
    unsigned revision;
    uint8_t length;
    size_t slot_count;
    em27_pdo_slot *slots;
} em27_pdo_record;

typedef enum em27_transfer_phase {
    EM27_TRANSFER_IDLE,
    EM27_TRANSFER_ASKED,
    EM27_TRANSFER_SEGMENTS,
    EM27_TRANSFER_OFFERED,
    EM27_TRANSFER_BLOCK_ASKED,
    EM27_TRANSFER_BLOCK_DATA, /* the sender's frames have a sequence number and no command */
    EM27_TRANSFER_BLOCK_END
} em27_transfer_phase;

typedef struct em27_sdo_record {
    em27_transfer_phase phase;
    bool write;
    bool toggle;      /* expected in the next segment with data */
    bool last_block;  /* its last segment has been sent */
    uint8_t sequence; /* of the last segment taken */
    uint32_t block_start;
    uint32_t size;
    em27_object_info object;
    uint8_t bytes[EM27_RAW_SIZE];
} em27_sdo_record;

/* How well a node's PDOs fit one kind. */
typedef struct em27_kind_fit {
    uint16_t good;
    uint16_t bad;
    bool odd_length;   /* one that the kind allows but seldom has */
    bool unnamed_bits; /* that the kind does not name */
    bool enables;      /* it has set extruder_enabled */
    bool asked;        /* for diameter adaptation, by the master */
    bool unasked;      /* it reports diameter adaptation all the same */
    bool alive;        /* it has reported more than zeros */
} em27_kind_fit;

typedef struct em27_kind_evidence {
    em27_kind_set ruled_out; /* kinds, by SDO traffic */
    bool is_profile_device;  /* by 1000h or by a mapping */
    bool from_look_ahead;    /* its kind was found by looking ahead, and stands unless refuted */
    unsigned pdos_seen;      /* a bit for each of the three TPDOs, the RPDO, and all others */
    unsigned frames;
    em27_kind_fit fits[EM27_LAST_KIND + 1];
} em27_kind_evidence;

typedef struct em27_node_record {
    em27_known_node known;
    bool sends_pdos; /* it has sent a PDO */
    em27_kind_evidence evidence;
    uint64_t raw_words[EM27_WORD_COUNT];                   /* the words as they were last seen */
    em27_signals carried[EM27_WORD_COUNT][EM27_MAX_WORDS]; /* the signals in each part of a word */
    em27_signals decoded_words[EM27_WORD_COUNT]; /* what the layout makes of `raw_words` */
    bool denied[EM27_VALUE_COUNT]; /* This is what 6010h rules out, kept here for speed. */
    em27_sdo_record transfer;
    em27_pdo_record pdos[2][EM27_FOLLOWED_PDOS]; /* [1] are TPDOs */
} em27_node_record;

typedef struct em27_cob_route {
    uint8_t service;
    uint8_t node_id;
    uint8_t pdo; /* from 0 */
} em27_cob_route;

struct em27_decoder {
    const em27_line_file *line;
    em27_cob_route routes[EM27_ID_MASK + 1];
    em27_node_record *nodes[EM27_MAX_NODE_ID + 1];
    em27_object_list object_lists[EM27_LAST_KIND + 1]; /* by kind; made when first needed */
    bool has_sync;
    bool has_profile; /* some node is of a kind */
    bool has_master;
    em27_decoded decoded;
};

/* node.c */

/* Adds the node if it is new. */
em27_node_record *em27_node_record_of(em27_decoder *decoder, unsigned id);
void em27_node_free(em27_node_record *node);
void em27_node_set_kind(em27_decoder *decoder, em27_node_record *node, em27_kind kind,
                        em27_certainty certainty);
void em27_node_set_master(em27_decoder *decoder, em27_node_record *node, bool is_master);

/* The object list's point, or else `unnamed`, filled in. */
const em27_object_info *em27_node_object(const em27_node_record *node, unsigned index, unsigned sub,
                                         em27_object_info *unnamed);

/* Notes a value that the node is known to hold, if it bears on decoding. */
void em27_node_learn(em27_decoder *decoder, em27_node_record *node, unsigned index, unsigned sub,
                     uint32_t value);

/* fields.c */

/* Adds a field to the frame. With `in_effect` its signals become the node's. */
void em27_add_field(em27_decoded *decoded, em27_node_record *node, const em27_object_info *object,
                    int64_t number, bool in_effect);

/* Forgets the node's signals, after a change of its layout. */
void em27_forget_words(em27_node_record *node);

/* pdo.c */

void em27_decode_pdo(em27_decoded *decoded, em27_node_record *node, const em27_frame *frame);

unsigned em27_usual_length(const em27_pdo_description *pdo);

/* The mapping that a kind's PDO has if its frames have that length. Returns the number of entries,
 * or 0 if the profile allows no such length. */
unsigned em27_mapping_for_length(const em27_profile *profile, const em27_pdo_description *pdo,
                                 unsigned length, uint32_t entries[EM27_MAX_MAPPED]);

/* sdo.c */

void em27_decode_sdo(em27_decoder *decoder, em27_node_record *node, const em27_frame *frame);

/* kinds.c */

void em27_detect_kind_by_value(em27_decoder *decoder, em27_node_record *node, unsigned index,
                               unsigned sub, uint32_t value);
void em27_detect_kind_by_abort(em27_decoder *decoder, em27_node_record *node, unsigned index,
                               unsigned sub, em27_abort code);
void em27_detect_kind_by_pdo(em27_decoder *decoder, em27_node_record *node,
                             const em27_frame *frame);

/* Decides on what evidence there is, however little. */
void em27_decide_kind(em27_decoder *decoder, em27_node_record *node);

#endif
