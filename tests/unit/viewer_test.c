#include "relay/client/viewer.h"
#include "tests/support/test.h"

#include <stdlib.h>

enum { AFTER_TIME = sizeof "12:00:00.000" };

static const uint8_t request[] = {0xE3, 0x01, 0x00, 0x01, 0x33, 0x18, 0x31, 0xD4, 0xC1};

static struct management_record frame_record(const char *protocol, size_t size)
{
    return (struct management_record){.type = RECORD_FRAME,
                                      .name = "signs",
                                      .peer = "sign-12",
                                      .protocol = protocol,
                                      .context.max_frame = PROTOCOL_MAX_FRAME,
                                      .bytes = {request, size}};
}

static void expect_line(struct management_record record, const char *expected)
{
    char *text = NULL;
    size_t size = 0;
    struct viewer *viewer = calloc(1, sizeof *viewer);
    REQUIRE(viewer);
    viewer->out = open_memstream(&text, &size);
    viewer->capture_fd = -1;
    CU_ASSERT(viewer_show(viewer, &record, UINT64_C(1700000000123456)));
    fclose(viewer->out);
    CHECK(strncmp(text + AFTER_TIME, expected, strlen(expected)) == 0, "got %s", text);
    CU_ASSERT(strncmp(text + AFTER_TIME - 5, ".123", 4) == 0);
    free(text);
    free(viewer);
}

TEST(a_frame_is_decoded_at_the_viewer)
{
    expect_line(frame_record("mdu", sizeof request), "signs -> sign-12  master  33h");
}

TEST(what_is_no_frame_never_reaches_a_decoder)
{
    expect_line(frame_record("mdu", 8), "signs -> sign-12  master  8 bytes that");
    expect_line(frame_record("umb", 9), "signs -> sign-12  master  9 bytes that");
    expect_line(frame_record("newer", 9), "signs -> sign-12  master  9 bytes that");
    expect_line(frame_record("async", 0), "signs -> sign-12  master  0 bytes that");
}

TEST(a_peer_cannot_send_control_codes_to_the_terminal)
{
    struct management_record frame = frame_record("mdu", sizeof request);
    frame.name = "\033c";
    frame.peer = "\r\n";
    expect_line(frame, "\\x1Bc -> \\x0D\\x0A  master");
    expect_line(
        (struct management_record){.type = RECORD_NOTICE, .name = "\a", .text = "\033]0;x\n"},
        "\\x07 ! \\x1B]0;x\\x0A\n");
}
