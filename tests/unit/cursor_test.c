#include "protocols/core/cursor.h"
#include "tests/support/test.h"

TEST(numbers_are_written_and_read_in_the_stated_byte_order)
{
    const uint8_t expected[] = {1, 2, 1, 2, 1, 2, 3, 4, 1, 2, 3, 4, 0, 0, 0xC0, 0x3F};
    uint8_t bytes[sizeof expected + 8];
    struct writer writer = writer_of(bytes, sizeof bytes);
    write_u16le(&writer, 0x0201);
    write_u16be(&writer, 0x0102);
    write_u32le(&writer, 0x04030201);
    write_be(&writer, 0x01020304, 4);
    write_f32le(&writer, 1.5F);
    write_le(&writer, 0xBFB999999999999AU, 8); /* -0.1 */
    CU_ASSERT_EQUAL(writer_finish(&writer), sizeof bytes);
    CU_ASSERT_EQUAL(memcmp(bytes, expected, sizeof expected), 0);

    struct reader reader = reader_of(bytes, sizeof bytes);
    CU_ASSERT_EQUAL(read_u16le(&reader), 0x0201);
    CU_ASSERT_EQUAL(read_u16be(&reader), 0x0102);
    CU_ASSERT_EQUAL(read_u32le(&reader), 0x04030201);
    CU_ASSERT_EQUAL(read_be(&reader, 4), 0x01020304);
    CU_ASSERT_DOUBLE_EQUAL(read_f32le(&reader), 1.5, 0);
    CU_ASSERT_DOUBLE_EQUAL(read_f64le(&reader), -0.1, 1e-16);
    CU_ASSERT(!reader.failed && reader.left == 0);
}

TEST(a_reader_that_overran_stays_failed_and_empty)
{
    struct reader reader = reader_of((const uint8_t[]){1, 2, 3}, 3);
    struct reader part = read_part(&reader, 2);
    CU_ASSERT_EQUAL(read_u32le(&part), 0);
    CU_ASSERT_EQUAL(read_u8(&part), 0);
    CU_ASSERT(part.failed && part.left == 0);
    CU_ASSERT(!reader.failed && reader.left == 1);
    CU_ASSERT(read_part(&reader, 2).failed);
}

TEST(a_writer_never_passes_its_capacity)
{
    uint8_t bytes[4] = {0};
    struct writer writer = writer_of(bytes, 3);
    write_be(&writer, 0x01020304, 4);
    CU_ASSERT_EQUAL(writer_finish(&writer), 0);
    CU_ASSERT_EQUAL(bytes[3], 0);
}
