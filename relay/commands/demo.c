#include "relay/cli/option.h"
#include "relay/config/values.h"
#include "relay/io/address.h"
#include "relay/tools/demo/crowd.h"
#include "relay/tools/demo/show.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

extern const struct command demo_command;

/* The centre would only log that its page cannot be served, where nobody looks. */
static int check_page_address(const char *text)
{
    struct host_port given = {0};
    struct link_address address;
    bool numeric = !parse_host_port(text, &given) &&
                   address_parse(strcmp(given.host, "localhost") ? given.host : "127.0.0.1",
                                 given.port, &address);
    free(given.host);
    if (!numeric)
        return command_misused(&demo_command,
                               "--http takes an address and a port, such as 127.0.0.1:8080, "
                               "not \"%s\"",
                               text);
    int family, fd = address_bind(&address, SOCK_STREAM, &family);
    if (fd < 0)
        return command_failed(&demo_command, "cannot serve at %s: %s", text, strerror(errno));
    close(fd);
    return EXIT_DONE;
}

static int run(int argc, char **argv)
{
    static const struct option options[] = {{"serve", no_argument, NULL, 's'},
                                            {"http", required_argument, NULL, 'w'},
                                            {"loss", required_argument, NULL, 'l'},
                                            {0}};
    struct show_settings settings = {.command = &demo_command, .loss = 0.2};
    bool has_loss = false;
    for (int code; (code = command_option(&demo_command, argc, argv, "", options)) != -1;) {
        if (code == '?' || (code == 'l' && !option_share(&demo_command, "--loss", &settings.loss)))
            return EXIT_USAGE;
        has_loss |= code == 'l';
        settings.serves |= code == 's' || code == 'w';
        if (code == 'w')
            settings.http = optarg;
    }
    bool is_radio = optind < argc && strcmp(argv[optind], "radio") == 0;
    if (optind + is_radio < argc)
        return command_misused(&demo_command, "unexpected \"%s\"", argv[optind + is_radio]);
    if (is_radio && settings.serves)
        return command_misused(&demo_command, "the radio demo has no page; leave out \"radio\"");
    if (is_radio)
        return crowd_run(&demo_command, has_loss ? settings.loss : 0);
    int status = settings.http ? check_page_address(settings.http) : EXIT_DONE;
    return status == EXIT_DONE ? show_run(&settings) : status;
}

const struct command demo_command = {
    .name = "demo",
    .summary = "Show polls crossing a lossy link, with no hardware",
    .help = "Usage: farwire demo [radio] [OPTION...]\n"
            "\n"
            "Runs a centre and two sites on this machine, joined by a lossy network, and polls\n"
            "simulated MDU, UMB and MD30 equipment across it. It ends by itself within about ten\n"
            "seconds and leaves nothing behind. The exit status is 1 if any poll failed.\n"
            "\n"
            "With \"radio\", it draws who is on the air while 20 signs on one simulated channel\n"
            "are polled, raise an alarm all at once, and are sent a broadcast.\n"
            "\n"
            "Options:\n"
            "  --serve           keep running until Ctrl-C, and serve the centre's web page\n"
            "  --http HOST:PORT  the same, at this address (127.0.0.1 and a free port)\n"
            "  --loss SHARE      of the packets are lost, each way (20%; radio: 0%)\n"
            "\n"
            "Examples:\n"
            "  farwire demo --serve --loss 30%\n"
            "  farwire demo radio\n",
    .run = run,
};
