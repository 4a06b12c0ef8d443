#include "relay/daemon/air_ledger.h"

#include "link/base/units.h"
#include "relay/config/values.h"

#include <inttypes.h>
#include <strings.h>

#define HEADING "farwire-air 1\n"
#define HOUR_US MINUTES(60)
#define ENTRY_SPAN_US MINUTES(1)

enum { MAX_WORDS = 4 };

struct air_account *air_ledger_open(struct air_ledger *ledger, const char *link)
{
    struct air_account *unused = NULL;
    for (size_t i = 0; i < AIR_LEDGER_ACCOUNTS; i++) {
        struct air_account *account = &ledger->accounts[i];
        if (strcasecmp(account->link, link) == 0)
            return account;
        if (!unused && !account->link[0])
            unused = account;
    }
    if (!unused || strlen(link) >= sizeof unused->link)
        return NULL;
    snprintf(unused->link, sizeof unused->link, "%s", link);
    return unused;
}

static void drop_oldest(struct air_account *account)
{
    memmove(account->entries, account->entries + 1, --account->count * sizeof *account->entries);
}

/* Entries are merged into the later one, so that nothing ages sooner than it should. */
void air_account_add(struct air_account *account, struct air_entry entry)
{
    struct air_entry *last = account->count ? &account->entries[account->count - 1] : NULL;
    if (last && entry.end_us / (int64_t)ENTRY_SPAN_US <= last->end_us / (int64_t)ENTRY_SPAN_US) {
        last->air_us += entry.air_us;
        last->end_us = entry.end_us > last->end_us ? entry.end_us : last->end_us;
        return;
    }
    if (account->count == AIR_ACCOUNT_ENTRIES) {
        account->entries[1].air_us += account->entries[0].air_us;
        drop_oldest(account);
    }
    account->entries[account->count++] = entry;
}

void air_account_prune(struct air_account *account, uint64_t now_us)
{
    while (account->count && account->entries[0].end_us < (int64_t)now_us - (int64_t)HOUR_US)
        drop_oldest(account);
}

static uint64_t milliseconds_up(uint64_t duration_us)
{
    return (min_u64(duration_us, HOUR_US) + 999) / 1000;
}

/* Every rounding makes air time longer or younger. */
void air_ledger_print(const struct air_ledger *ledger, FILE *out, const char *boot_id,
                      uint64_t now_us)
{
    fprintf(out, HEADING "written %s %" PRIu64 "\n", boot_id, now_us / MILLION + 1);
    for (size_t i = 0; i < AIR_LEDGER_ACCOUNTS; i++) {
        const struct air_account *account = &ledger->accounts[i];
        for (size_t n = 0; n < account->count; n++) {
            int64_t age_us = (int64_t)now_us - account->entries[n].end_us;
            fprintf(out, "used %s %" PRId64 " %" PRIu64 "\n", account->link,
                    age_us > 0 ? age_us / MILLION : 0, milliseconds_up(account->entries[n].air_us));
        }
        if (account->reserved_us)
            fprintf(out, "reserved %s %" PRIu64 "\n", account->link,
                    milliseconds_up(account->reserved_us));
    }
}

struct air_reading {
    struct air_ledger *ledger;
    const char *boot_id;
    int64_t written_us, now_us;
};

static bool add_words(struct air_reading *reading, const char *link, int64_t end_us,
                      const char *milliseconds)
{
    uint32_t air_ms;
    struct air_account *account = air_ledger_open(reading->ledger, link);
    if (!account || parse_number(milliseconds, &air_ms))
        return false;
    air_account_add(account, (struct air_entry){end_us, MILLISECONDS(air_ms)});
    return true;
}

/* A line that starts with another word is for a later release. */
static bool parse_line(struct air_reading *reading, char *line)
{
    const char *words[MAX_WORDS];
    char *rest = NULL;
    for (size_t i = 0; i < MAX_WORDS; i++) {
        const char *word = strtok_r(i ? NULL : line, " ", &rest);
        words[i] = word ? word : "";
    }
    uint32_t seconds;
    if (strcmp(words[0], "reserved") == 0)
        return add_words(reading, words[1], reading->now_us, words[2]);
    if (strcmp(words[0], "used") == 0)
        return !parse_number(words[2], &seconds) &&
               add_words(reading, words[1], reading->written_us - (int64_t)SECONDS(seconds),
                         words[3]);
    if (strcmp(words[0], "written") != 0)
        return true;
    if (parse_number(words[2], &seconds))
        return false;
    bool is_same_boot = strcmp(words[1], reading->boot_id) == 0;
    reading->written_us =
        is_same_boot ? (int64_t)min_u64(SECONDS(seconds), (uint64_t)reading->now_us) : 0;
    return true;
}

bool air_ledger_parse(struct air_ledger *ledger, char *text, const char *boot_id, uint64_t now_us)
{
    struct air_reading reading = {ledger, boot_id, (int64_t)now_us, (int64_t)now_us};
    if (strncmp(text, HEADING, strlen(HEADING)) != 0 || text[strlen(text) - 1] != '\n')
        return false;
    bool is_whole = true;
    char *rest = NULL;
    for (char *line = strtok_r(text + strlen(HEADING), "\n", &rest); line;
         line = strtok_r(NULL, "\n", &rest))
        is_whole &= parse_line(&reading, line);
    return is_whole;
}
