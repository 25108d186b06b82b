/* Attaches the LSS slave to a device. It has its own file so that LSS is linked only if used. */
#include <em27/device.h>

#include "canopen/lss_slave.h"

void em27_lss_init(em27_lss *lss, em27_device *device, const em27_lss_config *config)
{
    em27_lss_attach(lss, &device->node, config);
}
