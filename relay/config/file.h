/* Files that hold keys. */
#pragma once

#include "relay/config/file_text.h"

#include <sys/stat.h>

/* The group that the packaged service runs in, and which may therefore read keys. */
#define SERVICE_GROUP "farwire"

/* Reads a regular file of at most `limit` bytes. Returns NULL, or why not; errno is then ENOENT
 * only if there is no such file. */
const char *file_read(const char *path, size_t limit, struct file_text *content,
                      struct stat *status);

/* Whether anyone but its owner and the service can read it. */
bool file_is_exposed(const struct stat *status);

/* Both write the whole file or nothing, on disk when they return, and readable only by its owner
 * and, where the old file or the folder is in its group, by the service. False with errno set. */
bool file_create(const char *path, struct file_text content);  /* EEXIST rather than overwrite */
bool file_replace(const char *path, struct file_text content); /* keeps the owner */

/* These write all or nothing too. */
bool file_update(const char *path, struct file_text content); /* keeps the owner, group and mode */
/* For the folder's owner alone. It replaces a symlink rather than follow it, so root may use it in
 * another user's folder. */
bool file_put_private(const char *path, struct file_text content);
bool file_remove(const char *path); /* true also if there is none */
/* Whether one of the above could write there. */
bool file_can_be_put(const char *path);

/* Makes a rename within the folder last through a power cut. */
void file_sync_folder(const char *folder);
