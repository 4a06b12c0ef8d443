/* Whatever a state file holds, what is read from it is sorted, and has a port and a link. */
#include "relay/daemon/state_file.h"

#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size)
{
    char path[32];
    int fd = memfd_create("state", 0);
    dprintf(fd, "farwire-state 1\n");
    ssize_t written = write(fd, bytes, size);
    assert(written == (ssize_t)size);
    snprintf(path, sizeof path, "/proc/self/fd/%d", fd);
    struct address_book book = state_file_read(path);
    for (size_t i = 0; i < book.count; i++) {
        const struct address_entry *entry = &book.items[i];
        assert(entry->peer_id && entry->address.port && entry->link[0]);
        assert(address_book_find(&book, entry->peer_id, entry->link));
    }
    free(book.items);
    close(fd);
    return 0;
}
