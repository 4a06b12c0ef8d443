/* File names. Each function returns a string that the caller frees, or NULL on failure. */
#pragma once

/* An absolute path. A relative one starts from `folder`, or with NULL from the working directory.
 * Symlinks stay as written: a device's may point elsewhere tomorrow. */
char *path_resolve(const char *folder, const char *path);
/* The folder of an absolute path. */
char *path_folder(const char *path);
/* The folder in which a file really lies, by whatever path it is named. */
char *path_real_folder(const char *path);
/* One spelling for all the absolute names of a file, also of one that does not exist yet. */
char *path_canonical(const char *path);
/* The same, but a symlink at its end is not followed. */
char *path_canonical_entry(const char *path);
