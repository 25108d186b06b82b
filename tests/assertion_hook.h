/* Switches on the assertions of canopen/assertion.h. A trap needs no C library, so the libraries
 * stay freestanding, and a debugger or a sanitizer shows the line. */
#ifndef EM27_TESTS_ASSERTION_HOOK_H
#define EM27_TESTS_ASSERTION_HOOK_H

#define EM27_ASSERT(condition) ((condition) ? (void)0 : __builtin_trap())

#endif
