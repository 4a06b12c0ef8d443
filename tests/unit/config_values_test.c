#include "relay/config/key.h"
#include "relay/config/spelling.h"
#include "relay/config/values.h"
#include "tests/support/test.h"

#include <sodium.h>
#include <stdlib.h>
#include <string.h>

#define EACH(item, ...) \
    for (const char *const *item = (const char *const[]){__VA_ARGS__, NULL}; *(item); (item)++)

TEST(numbers_are_decimal_or_hexadecimal_and_never_octal)
{
    uint32_t number = 0;
    EACH(text, "51", "051", "0x33", "0X33", "33h", "33H")
    CHECK(!parse_number(*text, &number) && number == 51, "%s", *text);
    CU_ASSERT(!parse_number("FFFFFFFFh", &number) && number == UINT32_MAX);
    EACH(text, "", "h", "0x", "0x33h", "-1", "+1", "1.0", "1 2", "3F", "4294967296")
    CHECK(parse_number(*text, &number), "%s", *text);
}

TEST(durations_need_a_unit_unless_they_are_zero)
{
    uint64_t us = 1;
    CU_ASSERT(!parse_duration("0", &us) && us == 0);
    EACH(text, "90s", "1.5min", "90000 ms", "90000000us", "0.025H")
    CHECK(!parse_duration(*text, &us) && us == 90000000, "%s", *text);
    CU_ASSERT(!parse_duration("0.0001ms", &us) && us == 1);
    EACH(text, "", "5", "s", "-1s", "1,5s", "1.s", "5m", "1e3ms", "721h", "4294967295h")
    CHECK(parse_duration(*text, &us), "%s", *text);
}

TEST(line_settings_default_to_8n1)
{
    struct serial_settings serial = {0};
    EACH(text, "9600", "9600 8N1", "9600,8n1")
    CHECK(!parse_serial(*text, &serial) && serial_byte_us(&serial) == 1042, "%s", *text);
    CU_ASSERT(!parse_serial("1200 7E2", &serial) && serial_byte_us(&serial) == 9167);
    EACH(text, "", "8N1", "0", "96008N1", "9600 9N1", "9600 8X1", "9600 8N3", "9600 8N1 x")
    CHECK(parse_serial(*text, &serial), "%s", *text);
}

TEST(hosts_are_names_or_addresses)
{
    struct host_port address = {0};
    EACH(text, "192.0.2.1:80", "[::1]:80", "[fe80::1%eth0]:80", "a-b.example.:80")
    {
        CHECK(!parse_host_port(*text, &address) && address.port == 80 && *address.host != '[', "%s",
              *text);
        free(address.host);
    }
    EACH(text, "", "80", ":80", "a:", "a:0", "a:65536", "::1:80", "[::1]", "[]:80", "[:80",
         "[a]:80", "192.0.2:80", "192.0.2.256:80", "a b:80", "http://a:80")
    CHECK(parse_host_port(*text, &address), "%s", *text);
}

TEST(devices_are_told_apart_by_their_prefix)
{
    struct device_config device = {0}, other = {0};
    REQUIRE(!parse_device("PTY:./virtual", "/etc", &device));
    CU_ASSERT(device.kind == DEVICE_PTY && !strcmp(device.path, "/etc/virtual"));
    REQUIRE(!parse_device("pty:/etc/virtual", NULL, &other));
    CU_ASSERT(device_config_equal(&device, &other));
    device_config_clear(&other);
    REQUIRE(!parse_device("/dev/serial/by-path/pci-0000:00:14.0", NULL, &other));
    CU_ASSERT(other.kind == DEVICE_SERIAL && !device_config_equal(&device, &other));
    device_config_clear(&other);
    device_config_clear(&device);
    EACH(text, "", "pty:", "tcp:host", "tpc:host:1", "192.0.2.1:4001", "tcp://host:1")
    CHECK(parse_device(*text, NULL, &device) && !device.text, "%s", *text);
}

static const char *nearest(const char *written)
{
    struct spelling spelling = {.written = written};
    EACH(word, "status", "state", "protocol", "id")
    spelling_consider(&spelling, *word);
    return spelling.nearest ? spelling.nearest : "";
}

TEST(only_near_words_are_suggested)
{
    CU_ASSERT_STRING_EQUAL(nearest("sattus"), "status");
    CU_ASSERT_STRING_EQUAL(nearest("STATES"), "status");
    CU_ASSERT_STRING_EQUAL(nearest("proto"), "protocol");
    CU_ASSERT_STRING_EQUAL(nearest("baud"), "");
}

TEST(keys_are_concealed_and_paths_are_not)
{
    uint8_t key[LINK_KEY_SIZE];
    for (uint32_t round = 0; round < 20000; round++) {
        uint8_t seed[randombytes_SEEDBYTES] = {(uint8_t)round, (uint8_t)(round >> 8)};
        char text[KEY_TEXT_SIZE];
        randombytes_buf_deterministic(key, sizeof key, seed);
        sodium_bin2base64(text, sizeof text, key, sizeof key, sodium_base64_VARIANT_ORIGINAL);
        key_conceal(text);
        REQUIRE(!strcmp(text, "..."));
    }
    EACH(path, "/home/Roads/Documents/Farwire/Sites/north.key",
         "/dev/serial/by-id/usb-FTDI_FT232R_USB_UART_A50285BI-if00-port0")
    {
        char text[80];
        memcpy(text, *path, strlen(*path) + 1);
        key_conceal(text);
        CU_ASSERT_STRING_EQUAL(text, *path);
    }
}
