/* The version of em27. The build reads it from this file, and every other header includes it.
 * A program that was written for one version keeps working with every later one. */
#ifndef EM27_VERSION_H
#define EM27_VERSION_H

#define EM27_VERSION_MAJOR 0
#define EM27_VERSION_MINOR 1
#define EM27_VERSION_PATCH 0

#endif
