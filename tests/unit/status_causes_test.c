#include "relay/management/status/causes.h"
#include "tests/sim/layouts.h"
#include "tests/support/test.h"

static bool site_is_blamed_for(const struct layout *net, const char *words)
{
    struct row row;
    row_begin(&row, ROW_PEER);
    row_open(&row, "likely_causes", CELL_LIST);
    causes_of_peer(&row, net->centre->exchange, &net->centre->config->peers[0], NULL,
                   scene_now(net->scene));
    const struct cell *cause = row_next_member(&row, row_find(&row, "likely_causes"));
    return cause && strstr(cause->text, words);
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
