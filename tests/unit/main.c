/* Runs the registered tests, or those whose file or name contains the first argument. */
#include "tests/support/test.h"

#include <CUnit/Basic.h>
#include <sodium.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_TESTS = 2048 };

static struct test {
    const char *file;
    const char *name;
    void (*run)(void);
} tests[MAX_TESTS];
static size_t test_count;

void test_register(const char *file, const char *name, void (*run)(void))
{
    if (test_count == MAX_TESTS)
        abort();
    tests[test_count++] = (struct test){file, name, run};
}

bool test_check(bool holds, const char *file, unsigned line, const char *condition,
                const char *format, ...)
{
    if (!holds) {
        va_list arguments;
        va_start(arguments, format);
        printf("%s:%u: ", file, line);
        vprintf(format, arguments);
        putchar('\n');
        va_end(arguments);
    }
    return CU_assertImplementation(holds, line, condition, file, "", CU_FALSE);
}

void test_abandon(const char *file, unsigned line, const char *condition)
{
    CU_assertImplementation(CU_FALSE, line, condition, file, "", CU_TRUE);
    abort();
}

int main(int argc, char **argv)
{
    const char *wanted = argc > 1 ? argv[1] : "";
    if (sodium_init() < 0 || CU_initialize_registry() != CUE_SUCCESS)
        return EXIT_FAILURE;
    for (const struct test *test = tests; test < tests + test_count; test++) {
        if (!strstr(test->file, wanted) && !strstr(test->name, wanted))
            continue;
        CU_pSuite suite = CU_get_suite(test->file);
        CU_add_test(suite ? suite : CU_add_suite(test->file, NULL, NULL), test->name, test->run);
    }
    CU_basic_set_mode(CU_BRM_NORMAL);
    CU_basic_run_tests();
    bool passed = CU_get_number_of_tests_run() > 0 && CU_get_number_of_failures() == 0;
    CU_cleanup_registry();
    return passed ? EXIT_SUCCESS : EXIT_FAILURE;
}
