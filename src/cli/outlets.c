#include "cli/outlets.h"

const em27_parameter em27_outlet_parameters[] = {{0}};

bool em27_outlets_open(em27_outlets **outlets, const em27_arguments *arguments,
                       const em27_console_setup *setup)
{
    (void)arguments;
    (void)setup;
    *outlets = NULL;
    return true;
}

void em27_outlets_close(em27_outlets *outlets)
{
    (void)outlets;
}
