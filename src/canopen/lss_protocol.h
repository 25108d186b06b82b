/* The identifiers and codes of the layer setting services (CiA 305), for slave, master and decoder.
 * They follow CANopenNode and lely-core, since the text of CiA 305 is not public. */
#ifndef EM27_CANOPEN_LSS_PROTOCOL_H
#define EM27_CANOPEN_LSS_PROTOCOL_H

#define EM27_ID_LSS_RESPONSE 0x7E4U
#define EM27_ID_LSS_REQUEST 0x7E5U

/* The command specifier is a frame's first byte. Selecting, identifying and inquiring take a run of
 * specifiers, one for each part of the identity; only the ends of each run are named. */
enum {
    EM27_LSS_SWITCH_GLOBAL = 0x04,
    EM27_LSS_CONFIGURE_NODE_ID = 0x11,
    EM27_LSS_CONFIGURE_BIT_TIMING = 0x13,
    EM27_LSS_ACTIVATE_BIT_TIMING = 0x15,
    EM27_LSS_STORE = 0x17,
    EM27_LSS_SELECT_VENDOR = 0x40,
    EM27_LSS_SELECT_SERIAL_NUMBER = 0x43,
    EM27_LSS_SELECTED = 0x44,
    EM27_LSS_IDENTIFY_VENDOR = 0x46,
    EM27_LSS_IDENTIFY_REVISION_LOW = 0x48,
    EM27_LSS_IDENTIFY_SERIAL_NUMBER_HIGH = 0x4B,
    EM27_LSS_IDENTIFY_UNCONFIGURED = 0x4C,
    EM27_LSS_IDENTIFIED = 0x4F,
    EM27_LSS_IDENTIFIED_UNCONFIGURED = 0x50,
    EM27_LSS_FAST_SCAN = 0x51,
    EM27_LSS_INQUIRE_VENDOR = 0x5A,
    EM27_LSS_INQUIRE_SERIAL_NUMBER = 0x5D,
    EM27_LSS_INQUIRE_NODE_ID = 0x5E
};

/* The argument of EM27_LSS_SWITCH_GLOBAL. */
enum {
    EM27_LSS_TO_WAITING,
    EM27_LSS_TO_CONFIGURATION
};

/* The result in the response to a configuration or a store. */
enum {
    EM27_LSS_DONE,
    EM27_LSS_NOT_SUPPORTED,
    EM27_LSS_STORAGE_FAILED
};

enum {
    EM27_LSS_IDENTITY_PARTS = 4, /* They are vendor-ID, product code, revision and serial. */
    EM27_LSS_SCAN_RESTART = 0x80 /* In place of a bit number, this begins a fast scan. */
};

#endif
