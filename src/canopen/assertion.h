/* Invariants that are checked while the code runs.
 *
 * EM27_ASSERT() compiles to nothing, but keeps its condition compiling. A build that wants the
 * checks defines EM27_ASSERT_HEADER as a header that defines EM27_ASSERT, as the tests do. A
 * condition must have no side effect, and must never depend on what comes from the bus. */
#ifndef EM27_CANOPEN_ASSERTION_H
#define EM27_CANOPEN_ASSERTION_H

#ifdef EM27_ASSERT_HEADER
#include EM27_ASSERT_HEADER
#else
#define EM27_ASSERT(condition) ((void)sizeof(!(condition)))
#endif

#endif
