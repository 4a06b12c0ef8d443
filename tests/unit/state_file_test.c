#include "relay/daemon/state_file.h"
#include "relay/io/address.h"
#include "tests/support/test.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

struct scratch {
    char path[32];
};

static struct scratch scratch_file(const char *content, size_t size)
{
    struct scratch scratch = {"/tmp/farwire-state-XXXXXX"};
    int fd = mkstemp(scratch.path);
    REQUIRE(fd >= 0 && write(fd, content, size) == (ssize_t)size);
    close(fd);
    return scratch;
}

static size_t count_in(const char *content, size_t size)
{
    struct scratch scratch = scratch_file(content, size);
    struct address_book book = state_file_read(scratch.path);
    unlink(scratch.path);
    free(book.items);
    return book.count;
}

TEST(what_is_written_reads_back_the_same)
{
    struct address_entry items[] = {{.peer_id = 65535, .link = "wan"},
                                    {.peer_id = 1, .link = "lte"}};
    REQUIRE(address_parse("192.0.2.7", 40001, &items[0].address));
    REQUIRE(address_parse("fe80::1%4000", 65535, &items[1].address));
    memcpy(items[1].address.local, items[0].address.host, sizeof items[1].address.local);
    struct address_book written = {items, 2};
    address_book_sort(&written);

    struct scratch scratch = scratch_file("old", 3);
    CU_ASSERT_EQUAL(state_file_write(scratch.path, &written), 0);
    struct address_book read = state_file_read(scratch.path);
    CU_ASSERT(address_book_equal(&read, &written));
    CU_ASSERT_PTR_NOT_NULL(address_book_find(&read, 65535, "WAN"));
    CU_ASSERT_PTR_NULL(address_book_find(&read, 1, "wan"));
    free(read.items);
    unlink(scratch.path);
}

TEST(a_file_cut_anywhere_gives_only_its_whole_lines)
{
    static const char file[] = "farwire-state 1\npeer 12 wan 192.0.2.7 40001 0 192.0.2.10\n";
    for (size_t size = 0; size <= strlen(file); size++)
        CHECK(count_in(file, size) == (size == strlen(file)), "cut at %zu", size);
}

TEST(unknown_and_damaged_lines_are_skipped_and_other_versions_ignored)
{
    static const char mixed[] = "farwire-state 1\n"
                                "colour blue\n"
                                "peer 0 wan 192.0.2.7 1 0 ::\n"
                                "peer 65536 wan 192.0.2.7 1 0 ::\n"
                                "peer 3 wan 192.0.2.777 1 0 ::\n"
                                "peer 4 wan 192.0.2.7 0 0 ::\n"
                                "peer 5 wan 192.0.2.7 1 0 :: a later field\n";
    static const char later[] = "farwire-state 2\npeer 5 wan 192.0.2.7 1 0 ::\n";
    CU_ASSERT_EQUAL(count_in(mixed, strlen(mixed)), 1);
    CU_ASSERT_EQUAL(count_in(later, strlen(later)), 0);
}

TEST(what_is_not_a_regular_file_is_neither_read_nor_replaced)
{
    struct scratch scratch = scratch_file("", 0);
    struct stat status;
    REQUIRE(unlink(scratch.path) == 0 && mkfifo(scratch.path, 0600) == 0);
    struct address_book none = state_file_read(scratch.path);
    CU_ASSERT_EQUAL(none.count, 0);
    CU_ASSERT_EQUAL(state_file_write(scratch.path, &none), EINVAL);
    CU_ASSERT(stat(scratch.path, &status) == 0 && S_ISFIFO(status.st_mode));
    unlink(scratch.path);
}
