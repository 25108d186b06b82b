/* Writes the EDS file (CiA 306) of a device's configuration. For the host, not for firmware: link
 * em27::eds, which needs the C library and em27::device.
 *
 *     const em27_eds_info info = {.vendor_name = "Example Machines", .file_name = "hx40.eds"};
 *     const char *wrong = em27_eds_write_puller(stdout, &config, &info);
 *
 * The call boots a device from the configuration and describes its dictionary, so the two cannot
 * disagree. It sends nothing and leaves a store alone, which need not be set up. As any boot does,
 * it gives the maker's own objects their initial values. `send` and `node_id` may be left out. */
#ifndef EM27_EDS_H
#define EM27_EDS_H

#include <stdio.h>
#include <time.h>

#include <em27/calibration_table.h>
#include <em27/coextruder.h>
#include <em27/corrugator.h>
#include <em27/puller.h>

#ifdef __cplusplus
extern "C" {
#endif

/* What one of the maker's own entries is called. With sub-index 0 it names the whole object. */
typedef struct em27_eds_name {
    uint16_t index;
    uint8_t sub;
    const char *name;
} em27_eds_name;

/* What the file says beyond the dictionary. Zero means the default, and so does a NULL info. */
typedef struct em27_eds_info {
    const char *vendor_name;
    const char *product_name; /* default: the device's name, or else its kind */
    const char *order_code;
    const char *file_name; /* default: the kind, and ".eds" */
    uint8_t file_version;  /* default 1 */
    uint8_t file_revision;
    time_t created;              /* default: now */
    uint16_t bitrates_kbit_s[8]; /* default: all of 10, 20, 50, 125, 250, 500, 800 and 1000 */
    bool lss; /* the firmware has the LSS slave; implied by EM27_NODE_ID_FROM_LSS */
    const em27_eds_name *names; /* default: "Object 2000h" and the like */
    size_t name_count;
} em27_eds_info;

/* Each returns NULL, or the name of a wrong field, and then has written nothing. It returns "file"
 * if the file could not be written; errno then says why. */
const char *em27_eds_write_puller(FILE *file, const em27_puller_config *config,
                                  const em27_eds_info *info);
const char *em27_eds_write_corrugator(FILE *file, const em27_corrugator_config *config,
                                      const em27_eds_info *info);
const char *em27_eds_write_coextruder(FILE *file, const em27_coextruder_config *config,
                                      const em27_eds_info *info);
const char *em27_eds_write_calibration_table(FILE *file,
                                             const em27_calibration_table_config *config,
                                             const em27_eds_info *info);

#ifdef __cplusplus
}
#endif

#endif
