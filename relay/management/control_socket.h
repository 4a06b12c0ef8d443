/* The control socket as a file: claiming its path, and finding it again. */
#pragma once

#include <stddef.h>
#include <sys/types.h>

struct control_socket {
    int fd; /* listening and non-blocking */
    char *path;
    dev_t device;
    ino_t inode;
};

/* Creates it for its owner alone, in place of a stale one. -1 with the cause in `why`, else 0. */
int control_socket_claim(struct control_socket *claim, const char *path, char *why,
                         size_t why_capacity);
/* Closes it, and removes the file unless another relay has taken the path since. */
void control_socket_release(struct control_socket *claim);

/* A connected, non-blocking descriptor; or -1 with errno set. */
int control_socket_connect(const char *path);
