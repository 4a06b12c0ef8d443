#include "relay/management/control_socket.h"

#include "relay/config/config.h"
#include "relay/config/path.h"

#include <errno.h>
#include <fcntl.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

enum { BACKLOG = 64, LOCK_TRIES = 50, LOCK_PAUSE_US = 2000 };

static int close_keeping_errno(int fd)
{
    int cause = errno;
    close(fd);
    errno = cause;
    return -1;
}

static int open_socket(const char *path, struct sockaddr_un *address)
{
    *address = (struct sockaddr_un){.sun_family = AF_UNIX};
    if (strlen(path) >= sizeof address->sun_path) {
        errno = ENAMETOOLONG;
        return -1;
    }
    memcpy(address->sun_path, path, strlen(path));
    return socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
}

int control_socket_connect(const char *path)
{
    struct sockaddr_un address;
    int fd = open_socket(path, &address);
    if (fd >= 0 && connect(fd, (struct sockaddr *)&address, sizeof address) != 0)
        return close_keeping_errno(fd);
    return fd;
}

/* Leaves errno at EADDRINUSE for a live socket, and at ENOTSOCK for any other kind of file. */
static bool clear_path(const char *path)
{
    struct stat file;
    if (lstat(path, &file) != 0)
        return errno == ENOENT;
    if (!S_ISSOCK(file.st_mode)) {
        errno = ENOTSOCK;
        return false;
    }
    int fd = control_socket_connect(path);
    if (fd < 0 && errno != EAGAIN)
        return errno == ECONNREFUSED && unlink(path) == 0;
    if (fd >= 0)
        close(fd);
    errno = EADDRINUSE;
    return false;
}

static int listen_privately(const char *path)
{
    struct sockaddr_un address;
    int fd = open_socket(path, &address);
    if (fd < 0)
        return -1;
    mode_t mask = umask(S_IXUSR | S_IRWXG | S_IRWXO);
    bool bound = bind(fd, (struct sockaddr *)&address, sizeof address) == 0;
    umask(mask);
    return bound && listen(fd, BACKLOG) == 0 ? fd : close_keeping_errno(fd);
}

/* Keeps two relays that start together from each removing the other's socket. Anyone may lock a
 * shared folder, so the wait is short and the lock optional. */
static int lock_folder_of(const char *path)
{
    char *folder = path_folder(path);
    if (!folder)
        return -1;
    int fd = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    free(folder);
    for (unsigned i = 0; fd >= 0 && i < LOCK_TRIES && flock(fd, LOCK_EX | LOCK_NB) != 0; i++)
        usleep(LOCK_PAUSE_US);
    return fd;
}

static void explain(const char *path, int cause, char *why, size_t capacity)
{
    if (cause == EADDRINUSE)
        snprintf(why, capacity,
                 "already running: a relay answers on %s; stop it, or set another \"control\"",
                 path);
    else
        snprintf(why, capacity, "cannot create the control socket %s: %s; set another \"control\"",
                 path, cause == ENOTSOCK ? "another kind of file has that name" : strerror(cause));
}

int control_socket_claim(struct control_socket *claim, const char *path, char *why,
                         size_t why_capacity)
{
    struct stat file;
    bool has_folder = config_make_control_folder(path);
    int lock = has_folder ? lock_folder_of(path) : -1;
    *claim =
        (struct control_socket){.fd = has_folder && clear_path(path) ? listen_privately(path) : -1};
    if (claim->fd >= 0 && lstat(path, &file) == 0 && (claim->path = strdup(path))) {
        claim->device = file.st_dev;
        claim->inode = file.st_ino;
    } else {
        explain(path, errno, why, why_capacity);
        control_socket_release(claim);
    }
    if (lock >= 0)
        close(lock);
    return claim->path ? 0 : -1;
}

void control_socket_release(struct control_socket *claim)
{
    struct stat file;
    if (claim->path && lstat(claim->path, &file) == 0 && file.st_dev == claim->device &&
        file.st_ino == claim->inode)
        unlink(claim->path);
    if (claim->fd >= 0)
        close(claim->fd);
    free(claim->path);
    *claim = (struct control_socket){.fd = -1};
}
