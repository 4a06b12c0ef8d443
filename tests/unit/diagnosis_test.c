#include "relay/telemetry/diagnosis.h"
#include "relay/telemetry/faults.h"
#include "relay/telemetry/review.h"
#include "tests/sim/layouts.h"
#include "tests/support/test.h"

#include <stdio.h>

static bool site_is_blamed_for(const struct layout *net, const char *words)
{
    struct diagnosis diagnosis;
    diagnosis_init(&diagnosis, net->centre->exchange, NULL, scene_now(net->scene));
    diagnose_peer(&diagnosis, &net->centre->config->peers[0]);
    return diagnosis.count && strstr(diagnosis.findings[0].text, words);
}

static void restart_site(const struct layout *net, uint64_t running_us)
{
    relay_stop(net->site);
    relay_start(net->site);
    scene_run(net->scene, running_us);
}

TEST(a_peer_that_keeps_coming_and_going_is_pointed_out_until_it_is_steady)
{
    struct layout net = one_site("umb", "", "");
    for (unsigned restart = 0; restart < 10; restart++) {
        restart_site(&net, MINUTES(3));
        CU_ASSERT_FALSE(site_is_blamed_for(&net, "coming and going"));
    }
    for (unsigned restart = 1; restart <= 5; restart++) {
        restart_site(&net, SECONDS(25));
        CHECK(site_is_blamed_for(&net, "coming and going") == (restart == 5), "%u", restart);
    }
    scene_run(net.scene, MINUTES(2));
    CU_ASSERT_FALSE(site_is_blamed_for(&net, "coming and going"));
    scene_free(net.scene);
}

static enum condition condition_after(const struct layout *net, uint64_t missed, uint64_t polls)
{
    uint64_t timeouts = (uint64_t)__builtin_popcountll(missed);
    struct slave_stats stats = {
        .polls = polls, .answers = polls - timeouts, .timeouts = timeouts, .recent_missed = missed};
    struct diagnosis diagnosis;
    diagnosis_init(&diagnosis, net->centre->exchange, NULL, scene_now(net->scene));
    diagnose_slave(&diagnosis, &net->centre->config->ports[0], &stats);
    return diagnosis.count ? diagnosis.findings[0].condition : CONDITION_NONE;
}

TEST(scattered_misses_make_a_slave_unreliable_but_one_outage_does_not)
{
    struct layout net = one_site("umb", "", "");
    CU_ASSERT(condition_after(&net, 0x04082, 20) == CONDITION_SLAVE_UNRELIABLE); /* 85% */
    CU_ASSERT(condition_after(&net, 0x0408102040810204, 1000) == CONDITION_SLAVE_UNRELIABLE);
    CU_ASSERT(condition_after(&net, 0x04082, 1000) == CONDITION_NONE);
    CU_ASSERT(condition_after(&net, 0x3FFFFFE, 40) == CONDITION_NONE);
    CU_ASSERT(condition_after(&net, 0x2, 3) == CONDITION_NONE);
    scene_free(net.scene);
}

struct reviewed {
    struct faults *faults;
    char kinds[200];
};

static void note_kind(void *user, const struct event_entry *entry)
{
    struct reviewed *reviewed = user;
    size_t used = strlen(reviewed->kinds);
    snprintf(reviewed->kinds + used, sizeof reviewed->kinds - used, "%s ", entry->kind);
}

static void open_or_close(void *user, const struct relay_event *event, uint64_t now_us)
{
    faults_update(((struct reviewed *)user)->faults, entry_new(event, 0), now_us);
}

static void review_for(const struct layout *net, struct review *review, uint64_t duration_us)
{
    for (uint64_t done_us = 0; done_us < duration_us; done_us += SECONDS(5)) {
        scene_run(net->scene, SECONDS(5));
        while (review_continue(review, scene_now(net->scene)))
            continue;
    }
}

TEST(the_review_raises_a_condition_once_and_ends_it_once)
{
    struct layout net = one_site("umb", "", "");
    struct reviewed reviewed = {.faults = faults_new(note_kind, &reviewed)};
    struct review review = {.exchange = net.centre->exchange,
                            .faults = reviewed.faults,
                            .events = {&reviewed, open_or_close}};
    review_for(&net, &review, MINUTES(1));
    CU_ASSERT_STRING_EQUAL(reviewed.kinds, "");
    for (unsigned restart = 0; restart < 6; restart++)
        restart_site(&net, SECONDS(25));
    review_for(&net, &review, MINUTES(5));
    CU_ASSERT_STRING_EQUAL(reviewed.kinds, "peer_unsteady peer_steady ");
    faults_free(reviewed.faults);
    scene_free(net.scene);
}

TEST(a_peer_that_never_calls_is_declared_down_after_time_to_do_so)
{
    struct layout net = one_site("umb", "", "");
    relay_stop(net.site);
    relay_stop(net.centre);
    relay_start(net.centre);
    struct reviewed reviewed = {.faults = faults_new(note_kind, &reviewed)};
    struct review review = {.exchange = net.centre->exchange,
                            .faults = reviewed.faults,
                            .events = {&reviewed, open_or_close},
                            .configured_us = scene_now(net.scene)};
    review_for(&net, &review, SECONDS(15));
    CU_ASSERT_STRING_EQUAL(reviewed.kinds, "");
    review_for(&net, &review, MINUTES(5));
    CU_ASSERT_STRING_EQUAL(reviewed.kinds, "peer_down ");
    faults_free(reviewed.faults);
    scene_free(net.scene);
}
