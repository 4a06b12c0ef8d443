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
    struct sightings sightings = state_file_read(path);
    for (size_t i = 0; i < sightings.count; i++) {
        const struct sighting *sighting = &sightings.items[i];
        assert(sighting->peer_id && sighting->address.port && sighting->link[0]);
        assert(sightings_find(&sightings, sighting->peer_id, sighting->link));
    }
    free(sightings.items);
    close(fd);
    return 0;
}
