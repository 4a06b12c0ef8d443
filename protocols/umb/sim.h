/* Shared by the parts of the simulated UMB sensor. */
#pragma once

#include "protocols/equipment/model.h"

enum { UMB_MAX_CHANNELS_ASKED = 20, UMB_EEPROM_SIZE = 1024, UMB_OBJECT_SIZE = 512 };

enum umb_status {
    UMB_OK = 0x00,
    UMB_UNKNOWN_COMMAND = 0x10,
    UMB_INVALID_PARAMETER = 0x11,
    UMB_INVALID_VERSION = 0x13,
    UMB_INVALID_PIN = 0x14,
    UMB_WRITE_ERROR = 0x21,
    UMB_TOO_LONG = 0x22,
    UMB_INVALID_ADDRESS = 0x23,
    UMB_INVALID_CHANNEL = 0x24,
    UMB_WRONG_MODE = 0x25,
    UMB_UNKNOWN_TEST = 0x26,
    UMB_CANNOT_MEASURE = 0x55,
};

struct umb_sensor {
    struct sim_slave slave;
    uint16_t stored_address;
    uint16_t next_address; /* takes over once the reply has left */
    uint8_t last_error;
    uint32_t clock_offset_s;
    uint64_t reset_us; /* of a delayed reset */
    uint16_t remembered[UMB_MAX_CHANNELS_ASKED];
    uint8_t remembered_count;
    uint8_t eeprom[UMB_EEPROM_SIZE];
    struct {
        uint8_t state, error;
        uint32_t size, received;
    } firmware;
    struct {
        bool locked;
        uint32_t size;
        uint8_t bytes[UMB_OBJECT_SIZE];
    } object;
};

/* Writes what follows the status byte, and returns the status. */
typedef enum umb_status umb_handler(struct umb_sensor *sensor, struct reader *request,
                                    struct writer *reply);

/* sim_channels.c */
umb_handler umb_read_channel, umb_read_channels, umb_read_remembered_channels, umb_read_version,
    umb_read_information, umb_read_logger_information;
/* sim_memory.c */
umb_handler umb_read_eeprom, umb_write_eeprom, umb_write_eeprom_with_pin, umb_update_firmware,
    umb_transfer_object;

/* Takes a PIN from the request. */
bool umb_pin_fits(struct reader *request);
/* Latin-1, padded with blanks. */
void umb_write_text(struct writer *reply, const char *text, size_t width);
