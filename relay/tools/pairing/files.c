#include "relay/config/file.h"
#include "relay/config/key.h"
#include "relay/config/path.h"
#include "relay/tools/pairing/pairing.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <unistd.h>

static void print_errors(void *user, bool is_error, const char *line)
{
    (void)user;
    if (is_error)
        fprintf(stderr, "%s\n", line);
}

/* Two runs at once would each add a site to the same old file. The folder is what is locked,
 * since the file is replaced. */
static int lock_folder(const char *path)
{
    char *absolute = path_resolve(NULL, path);
    char *canonical = absolute ? path_canonical(absolute) : NULL;
    char *folder = canonical ? path_folder(canonical) : NULL;
    int descriptor = folder ? open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC) : -1;
    if (descriptor >= 0)
        flock(descriptor, LOCK_EX);
    free(folder);
    free(canonical);
    free(absolute);
    return descriptor;
}

static void parse_document(struct pairing_centre *centre)
{
    struct complaints ignored = {.path = centre->path};
    document_free(&centre->document);
    document_parse(&centre->document, centre->text.bytes, centre->text.size, &ignored);
}

/* A file that is missing, empty or all comments gets a [node] first. */
static void start_afresh(struct pairing_centre *centre)
{
    char nothing[] = "";
    struct file_text before = centre->text;
    centre->text = file_text_insert(before.bytes ? before : (struct file_text){.bytes = nothing},
                                    UINT_MAX, PAIRING_NEW_CENTRE);
    file_text_free(&before);
    if (centre->text.bytes)
        parse_document(centre);
}

bool pairing_open_centre(struct pairing_centre *centre, const char *path,
                         struct complaints *complaints)
{
    *centre = (struct pairing_centre){.path = path, .lock = lock_folder(path)};
    struct stat status;
    const char *why_not = file_read(path, CONFIG_MAX_FILE, &centre->text, &status);
    centre->is_new = why_not && errno == ENOENT;
    if (why_not && !centre->is_new) {
        complain(complaints, 0, "cannot read %s: %s%s", path, why_not,
                 errno == EACCES ? "; use sudo, or name another file with -c" : "");
        return false;
    }
    if (!centre->is_new)
        parse_document(centre);
    if (centre->document.section_count == 0)
        start_afresh(centre);
    if (!complain_if_null(complaints, centre->text.bytes))
        return false;
    centre->config = config_parse(path, centre->text.bytes, centre->text.size,
                                  &(struct config_reporter){.report = print_errors});
    if (!centre->config)
        complain(complaints, 0, "mend %s first", path);
    return centre->config != NULL;
}

void pairing_close_centre(struct pairing_centre *centre)
{
    config_free(centre->config);
    document_free(&centre->document);
    file_text_free(&centre->text);
    if (centre->lock >= 0)
        close(centre->lock);
}

struct draft {
    const char *path;
    struct file_text text;
    struct complaints *complaints;
};

/* Its line number is that of a file that will never be written, so it goes. */
static void pass_error_on(void *user, bool is_error, const char *line)
{
    const struct draft *draft = user;
    const char *text = strstr(line + strnlen(line, strlen(draft->path)), ": ");
    if (is_error)
        complain(draft->complaints, 0, "%s", text ? text + 2 : line);
}

static bool loads(struct draft *draft)
{
    if (!complain_if_null(draft->complaints, draft->text.bytes))
        return false;
    struct config *config = config_parse(draft->path, draft->text.bytes, draft->text.size,
                                         &(struct config_reporter){draft, pass_error_on});
    bool is_good = config != NULL;
    config_free(config);
    return is_good;
}

static bool save(const struct draft *draft, bool is_new)
{
    if ((is_new ? file_create : file_replace)(draft->path, draft->text))
        return true;
    if (errno == EEXIST)
        complain(draft->complaints, 0,
                 "%s exists, and a key is never overwritten; move it away, or name another file "
                 "with -o",
                 draft->path);
    else
        complain(draft->complaints, 0, "cannot write %s: %s", draft->path, strerror(errno));
    return false;
}

/* The site's file goes first, because it can be taken back. */
static bool save_both(const struct draft *centre, bool centre_is_new, const struct draft *site)
{
    sigset_t all, before;
    sigfillset(&all);
    sigprocmask(SIG_BLOCK, &all, &before);
    bool saved = save(site, true);
    if (saved && !(saved = save(centre, centre_is_new)))
        unlink(site->path);
    sigprocmask(SIG_SETMASK, &before, NULL);
    return saved;
}

enum pairing_outcome pairing_write(const struct pairing_plan *plan,
                                   const struct pairing_centre *centre, const char *site_path)
{
    char key[KEY_TEXT_SIZE];
    key_generate(key);
    struct draft centre_draft = {centre->path, pairing_centre_text(plan, centre->text, key),
                                 plan->complaints};
    struct draft site_draft = {site_path, pairing_site_text(plan, key), plan->complaints};
    sodium_memzero(key, sizeof key);

    enum pairing_outcome outcome = PAIRING_REFUSED;
    if (loads(&centre_draft) && loads(&site_draft))
        outcome =
            save_both(&centre_draft, centre->is_new, &site_draft) ? PAIRING_DONE : PAIRING_FAILED;
    file_text_free(&centre_draft.text);
    file_text_free(&site_draft.text);
    return outcome;
}
