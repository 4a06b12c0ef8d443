#include "relay/daemon/state_file.h"

#include "relay/config/file.h"
#include "relay/config/values.h"
#include "relay/io/address.h"

#include <errno.h>
#include <inttypes.h>
#include <libgen.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define HEADING "farwire-state 1\n"

enum { MAX_ENTRIES = CONFIG_MAX_PEERS * LINK_MAX_PATHS, LINE_SIZE = 512 };
enum { KEYWORD, ID, LINK, HOST, PORT, SCOPE, LOCAL_HOST, WORD_COUNT };

static int compare(const void *one, const void *other)
{
    const struct address_entry *left = one, *right = other;
    return left->peer_id != right->peer_id ? left->peer_id - right->peer_id
                                           : strcasecmp(left->link, right->link);
}

void address_book_sort(struct address_book *book)
{
    if (book->count)
        qsort(book->items, book->count, sizeof *book->items, compare);
}

const struct address_entry *address_book_find(const struct address_book *book, uint16_t peer_id,
                                              const char *link)
{
    struct address_entry wanted = {.peer_id = peer_id};
    snprintf(wanted.link, sizeof wanted.link, "%s", link);
    if (!book->count)
        return NULL;
    return bsearch(&wanted, book->items, book->count, sizeof wanted, compare);
}

bool address_book_equal(const struct address_book *one, const struct address_book *other)
{
    if (one->count != other->count)
        return false;
    for (size_t i = 0; i < one->count; i++) {
        const struct address_entry *left = &one->items[i], *right = &other->items[i];
        if (compare(left, right) != 0 || !address_equal(&left->address, &right->address) ||
            memcmp(left->address.local, right->address.local, sizeof left->address.local) != 0)
            return false;
    }
    return true;
}

static bool parse_u16(const char *text, uint16_t *value)
{
    uint32_t number = 0;
    bool fits = !parse_number(text, &number) && number >= 1 && number <= UINT16_MAX;
    *value = (uint16_t)number;
    return fits;
}

/* A line without its end may have lost digits. */
static bool parse_line(char *line, struct address_entry *entry)
{
    char *words[WORD_COUNT], *rest = NULL;
    if (!strchr(line, '\n'))
        return false;
    for (size_t i = 0; i < WORD_COUNT; i++)
        if (!(words[i] = strtok_r(i ? NULL : line, " \n", &rest)))
            return false;
    uint16_t port;
    struct link_address local;
    if (strcmp(words[KEYWORD], "peer") != 0 || !parse_u16(words[ID], &entry->peer_id) ||
        !parse_u16(words[PORT], &port) || !address_parse(words[HOST], port, &entry->address) ||
        parse_number(words[SCOPE], &entry->address.scope) ||
        !address_parse(words[LOCAL_HOST], 0, &local))
        return false;
    memcpy(entry->address.local, local.host, sizeof local.host);
    return snprintf(entry->link, sizeof entry->link, "%s", words[LINK]) < CONFIG_NAME_SIZE;
}

/* The array doubles whenever its count reaches a power of two. */
static bool append(struct address_book *book, const struct address_entry *entry)
{
    size_t count = book->count;
    if (!(count & (count - 1))) {
        struct address_entry *more = realloc(book->items, (count ? 2 * count : 1) * sizeof *more);
        if (!more)
            return false;
        book->items = more;
    }
    book->items[book->count++] = *entry;
    return true;
}

static struct address_book read_lines(FILE *file)
{
    struct address_book book = {0};
    char line[LINE_SIZE];
    if (!fgets(line, sizeof line, file) || strcmp(line, HEADING) != 0)
        return book;
    for (size_t i = 0; i < MAX_ENTRIES && fgets(line, sizeof line, file); i++) {
        struct address_entry entry = {0};
        if (parse_line(line, &entry) && !append(&book, &entry))
            break;
    }
    address_book_sort(&book);
    return book;
}

struct address_book state_file_read(const char *path)
{
    struct stat status;
    FILE *file = stat(path, &status) == 0 && S_ISREG(status.st_mode) ? fopen(path, "re") : NULL;
    if (!file)
        return (struct address_book){0};
    struct address_book book = read_lines(file);
    fclose(file);
    return book;
}

static void print_entry(FILE *file, const struct address_entry *entry)
{
    const struct link_address *address = &entry->address;
    char host[ADDRESS_TEXT_SIZE], local[ADDRESS_TEXT_SIZE];
    fprintf(file, "peer %u %s %s %u %" PRIu32 " %s\n", entry->peer_id, entry->link,
            address_host_text(address->host, host), address->port, address->scope,
            address_host_text(address->local, local));
}

static int write_draft(const char *path, const struct address_book *book)
{
    unlink(path);
    FILE *file = fopen(path, "wxe");
    if (!file)
        return errno;
    fchmod(fileno(file), S_IRUSR | S_IWUSR);
    fputs(HEADING, file);
    for (size_t i = 0; i < book->count; i++)
        print_entry(file, &book->items[i]);
    int error = fflush(file) != 0 || ferror(file) || fsync(fileno(file)) != 0 ? errno : 0;
    return fclose(file) != 0 && !error ? errno : error;
}

int state_file_write(const char *path, const struct address_book *book)
{
    char target[PATH_MAX], draft[PATH_MAX];
    struct stat status;
    if (stat(path, &status) == 0 && !S_ISREG(status.st_mode)) /* such as /dev/null */
        return S_ISDIR(status.st_mode) ? EISDIR : EINVAL;
    if (realpath(path, target)) /* a symlink stays one */
        path = target;
    if (snprintf(draft, sizeof draft, "%s.new", path) >= (int)sizeof draft)
        return ENAMETOOLONG;
    int error = write_draft(draft, book);
    if (!error && rename(draft, path) != 0)
        error = errno;
    if (error)
        unlink(draft);
    else
        file_sync_folder(dirname(draft));
    return error;
}
