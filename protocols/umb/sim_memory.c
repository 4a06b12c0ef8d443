/* What a simulated UMB sensor stores: its EEPROM, a firmware image and one binary object. */
#include "protocols/umb/sim.h"

enum { PIN = 1234, PROTECTED_BYTES = 16, LONGEST_READ = 200, LONGEST_WRITE = 64, BLOCK_SIZE = 128 };

bool umb_pin_fits(struct reader *request)
{
    return read_u16le(request) == PIN;
}

static enum umb_status check_span(size_t start, size_t size, uint8_t longest, size_t limit,
                                  struct writer *reply)
{
    if (size > longest) {
        write_u8(reply, longest);
        return UMB_TOO_LONG;
    }
    return start > limit || size > limit - start ? UMB_INVALID_ADDRESS : UMB_OK;
}

enum umb_status umb_read_eeprom(struct umb_sensor *sensor, struct reader *request,
                                struct writer *reply)
{
    uint16_t start = read_u16le(request);
    uint8_t size = read_u8(request);
    enum umb_status status = check_span(start, size, LONGEST_READ, UMB_EEPROM_SIZE, reply);
    if (status == UMB_OK) {
        write_u16le(reply, start);
        write_u8(reply, size);
        write_bytes(reply, sensor->eeprom + start, size);
    }
    return status;
}

static enum umb_status program(struct umb_sensor *sensor, size_t first_writable,
                               struct reader *request, struct writer *reply)
{
    uint16_t start = read_u16le(request);
    uint8_t size = read_u8(request);
    if (request->failed || request->left != size)
        return UMB_INVALID_PARAMETER;
    if (start < first_writable)
        return UMB_WRITE_ERROR;
    enum umb_status status = check_span(start, size, LONGEST_WRITE, UMB_EEPROM_SIZE, reply);
    if (status == UMB_OK)
        memcpy(sensor->eeprom + start, request->at, size);
    return status;
}

enum umb_status umb_write_eeprom(struct umb_sensor *sensor, struct reader *request,
                                 struct writer *reply)
{
    return program(sensor, PROTECTED_BYTES, request, reply);
}

enum umb_status umb_write_eeprom_with_pin(struct umb_sensor *sensor, struct reader *request,
                                          struct writer *reply)
{
    return umb_pin_fits(request) ? program(sensor, 0, request, reply) : UMB_INVALID_PIN;
}

enum { UPLOADING = 0x01, FINISHED = 0xFE, FAILED = 0xFF };

static enum umb_status begin_firmware(struct umb_sensor *sensor, struct reader *request,
                                      struct writer *reply)
{
    enum { VERSION_TIME_CRC_AND_FLAGS = 9 };
    uint32_t size = read_u32le(request);
    if (!size || request->left != VERSION_TIME_CRC_AND_FLAGS)
        return UMB_INVALID_PARAMETER;
    sensor->firmware.state = UPLOADING;
    sensor->firmware.error = UMB_OK;
    sensor->firmware.size = size;
    sensor->firmware.received = 0;
    write_u16le(reply, BLOCK_SIZE);
    return UMB_OK;
}

/* The image is counted, not kept. A block that is out of place ends the transfer. */
static enum umb_status take_firmware(struct umb_sensor *sensor, struct reader *request)
{
    uint16_t size = read_u16le(request);
    uint32_t offset = read_u32le(request);
    if (sensor->firmware.state != UPLOADING)
        return UMB_WRONG_MODE;
    if (!size || size != request->left || size > BLOCK_SIZE ||
        offset != sensor->firmware.received || size > sensor->firmware.size - offset) {
        sensor->firmware.state = FAILED;
        sensor->firmware.error = UMB_INVALID_PARAMETER;
        return UMB_INVALID_PARAMETER;
    }
    sensor->firmware.received += size;
    if (sensor->firmware.received == sensor->firmware.size)
        sensor->firmware.state = FINISHED;
    return UMB_OK;
}

enum umb_status umb_update_firmware(struct umb_sensor *sensor, struct reader *request,
                                    struct writer *reply)
{
    enum { BEGIN = 0x01, PROGRESS, FASTEST_BAUD, HIGH_SPEED, BLOCK = 0x10 };
    uint8_t action = read_u8(request);
    write_u8(reply, action);
    switch (action) {
    case BEGIN:
        return begin_firmware(sensor, request, reply);
    case PROGRESS:
        write_u8(reply, sensor->firmware.state);
        write_u8(reply, sensor->firmware.error);
        write_u8(reply, sensor->firmware.state == FINISHED ? 100 : 0);
        return UMB_OK;
    case FASTEST_BAUD: /* the present one, so that high speed changes nothing */
        write_u32le(reply, sensor->slave.settings->baud);
        return UMB_OK;
    case HIGH_SPEED:
        return request->left == 1 ? UMB_OK : UMB_INVALID_PARAMETER;
    case BLOCK:
        return take_firmware(sensor, request);
    default:
        return UMB_INVALID_PARAMETER;
    }
}

static void describe_object(const struct umb_sensor *sensor, struct writer *reply)
{
    write_u8(reply, sensor->object.locked);
    write_u32le(reply, sensor->object.size);
    write_u32le(reply, UMB_OBJECT_SIZE);
    write_u32le(reply, 0); /* it has no checksum to offer */
    umb_write_text(reply, "notes", 40);
    umb_write_text(reply, "application/octet-stream", 100);
}

static enum umb_status move_block(struct umb_sensor *sensor, bool writes, struct reader *request,
                                  struct writer *reply)
{
    uint32_t offset = read_u32le(request);
    uint8_t size = read_u8(request);
    if (request->failed || request->left != (writes ? size : 0))
        return UMB_INVALID_PARAMETER;
    size_t limit = writes ? UMB_OBJECT_SIZE : sensor->object.size;
    enum umb_status status = check_span(offset, size, BLOCK_SIZE, limit, reply);
    if (status != UMB_OK)
        return status;
    if (writes) {
        memcpy(sensor->object.bytes + offset, request->at, size);
        if (offset + size > sensor->object.size)
            sensor->object.size = offset + size;
    } else {
        write_u8(reply, size);
        write_bytes(reply, sensor->object.bytes + offset, size);
    }
    return UMB_OK;
}

enum umb_status umb_transfer_object(struct umb_sensor *sensor, struct reader *request,
                                    struct writer *reply)
{
    enum { LONGEST_BLOCK = 0x10, DESCRIBE, LOCK, UNLOCK, CHECKSUM, READ = 0x20, WRITE = 0x30 };
    uint8_t action = read_u8(request);
    write_u8(reply, action);
    if (action != LONGEST_BLOCK && (read_u8(request) != 0 || request->failed))
        return UMB_INVALID_PARAMETER;
    switch (action) {
    case LONGEST_BLOCK:
        write_u8(reply, BLOCK_SIZE);
        return UMB_OK;
    case DESCRIBE:
        describe_object(sensor, reply);
        return UMB_OK;
    case LOCK:
    case UNLOCK:
        sensor->object.locked = action == LOCK;
        return UMB_OK;
    case CHECKSUM:
        return UMB_OK;
    case READ:
    case WRITE:
        return move_block(sensor, action == WRITE, request, reply);
    default:
        return UMB_INVALID_PARAMETER;
    }
}
