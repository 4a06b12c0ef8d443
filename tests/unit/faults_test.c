#include "link/base/units.h"
#include "relay/telemetry/faults.h"
#include "tests/support/test.h"

#include <stdio.h>
#include <string.h>

static const struct peer_config near = {.name = "near"}, far = {.name = "far"};

struct fault_listener {
    struct faults *faults;
    unsigned count;
    char kind[32];
    char text[ENTRY_TEXT_SIZE];
};

static void hear(void *user, const struct event_entry *entry)
{
    struct fault_listener *listener = user;
    listener->count++;
    snprintf(listener->kind, sizeof listener->kind, "%s", entry->kind);
    snprintf(listener->text, sizeof listener->text, "%s", entry->text);
}

static void tell(struct fault_listener *listener, const struct event_kind *kind,
                 const struct peer_config *peer, const char *text, uint64_t now_us)
{
    struct relay_event event = {.kind = kind, .peer = peer, .source = peer->name, .text = text};
    faults_update(listener->faults, entry_new(&event, 0), now_us);
}

static const struct event_entry *open_at(const struct fault_listener *listener, const char *peer)
{
    return faults_next(listener->faults, (struct event_subject){SUBJECT_PEER, peer, 0}, NULL);
}

TEST(a_repeat_is_no_news_but_another_reason_is)
{
    struct fault_listener listener = {.faults = faults_new(hear, &listener)};
    tell(&listener, &event_peer_down, &near, "3 handshakes lost", 0);
    tell(&listener, &event_peer_down, &near, "45 handshakes lost", 0);
    CU_ASSERT_EQUAL(listener.count, 1);
    REQUIRE(open_at(&listener, "near") && !open_at(&listener, "far"));
    CU_ASSERT_STRING_EQUAL(open_at(&listener, "near")->text, "45 handshakes lost");
    tell(&listener, &event_peer_down, &near, "wrong key", 0);
    tell(&listener, &event_peer_up, &near, "up", 0);
    CU_ASSERT(listener.count == 3 && !open_at(&listener, "near"));
    faults_free(listener.faults);
}

TEST(flapping_is_bounded_harms_no_other_and_ends_in_the_true_state)
{
    struct fault_listener listener = {.faults = faults_new(hear, &listener)};
    for (unsigned second = 0; second <= 3600; second++)
        tell(&listener, second % 2 ? &event_peer_up : &event_peer_down, &near, "x",
             SECONDS(second));
    CHECK(listener.count <= 40 + 60, "%u", listener.count);
    tell(&listener, &event_peer_down, &far, "far is down", SECONDS(3600));
    CU_ASSERT_STRING_EQUAL(listener.text, "far is down");

    tell(&listener, &event_peer_up, &near, "up", SECONDS(3601));
    tell(&listener, &event_peer_down, &near, "down", SECONDS(3602));
    tell(&listener, &event_peer_up, &near, "up for good", SECONDS(3603));
    faults_run(listener.faults, SECONDS(3700));
    CU_ASSERT_STRING_EQUAL(listener.kind, "peer_up");
    CU_ASSERT_STRING_EQUAL(listener.text,
                           "up for good (flapping: 2 changes before this were left out)");
    faults_free(listener.faults);
}

static bool is_far(void *user, struct event_subject subject)
{
    (void)user;
    return strcmp(subject.name, "far") == 0;
}

TEST(a_fault_ends_when_its_subject_is_removed)
{
    struct fault_listener listener = {.faults = faults_new(hear, &listener)};
    tell(&listener, &event_peer_down, &near, "down", 0);
    tell(&listener, &event_peer_down, &far, "down", 0);
    faults_prune(listener.faults, is_far, NULL, 0, 0);
    CU_ASSERT_STRING_EQUAL(listener.kind, "removed");
    CU_ASSERT(listener.count == 3 && !open_at(&listener, "near") && open_at(&listener, "far"));
    faults_free(listener.faults);
}
