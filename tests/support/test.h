/* CUnit tests that register themselves: each file is a suite, and each TEST in it a test. */
#pragma once

#include <CUnit/CUnit.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define TEST(name)                                                 \
    static void name(void);                                        \
    __attribute__((constructor)) static void register_##name(void) \
    {                                                              \
        test_register(__FILE__, #name, name);                      \
    }                                                              \
    static void name(void)

/* Like CU_ASSERT, but a failure also prints a printf-style explanation, such as the seed. */
#define CHECK(condition, ...) test_check(condition, __FILE__, __LINE__, #condition, __VA_ARGS__)

/* Ends the test unless the condition holds. Unlike CU_ASSERT_FATAL, the analyser can tell. */
#define REQUIRE(condition)                                                         \
    ((condition) ? (void)CU_assertImplementation(1, __LINE__, "", __FILE__, "", 0) \
                 : test_abandon(__FILE__, __LINE__, #condition))

void test_register(const char *file, const char *name, void (*run)(void));

__attribute__((format(printf, 5, 6))) bool test_check(bool holds, const char *file, unsigned line,
                                                      const char *condition, const char *format,
                                                      ...);

_Noreturn void test_abandon(const char *file, unsigned line, const char *condition);
