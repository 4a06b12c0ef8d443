#include "tests/support/samples.h"

#include <stdlib.h>
#include <string.h>

static const struct {
    const char *protocol;
    enum frame_origin origin;
    const char *hex;
} samples[] = {
    /* The examples in the vendors' documents, with their misprints mended. */
    {"md30", FROM_MASTER, "ab0001200e02000000979e"},
    {"md30", FROM_SLAVE,
     "ab0100200e36004300d708000000008fc2bf41295c4542fb524b41fb524b4108d70242010185eb51"
     "3f000000000000000000000000000000000000000053e8"},
    {"md30", FROM_MASTER, "ab000110010000d688"},
    {"md30", FROM_SLAVE, "ab010010010a00440052323733303031311002"},
    {"md30", FROM_MASTER, "ab00011102000032a7"},
    {"md30", FROM_SLAVE,
     "ab0100110271004400050c50726f64756374204e616d65044d4433300d53657269616c204e756d62"
     "65720852323733303031310a53572056657273696f6e05312e312e30074d54313020494410374330"
     "4532363141363441344231433211484d502053657269616c204e756d626572085034303330303232"
     "4007"},
    {"md30", FROM_MASTER, "ab000112100000ed11"},
    {"md30", FROM_SLAVE, "ab010012100a0044000000000000000000c226"},
    {"md30", FROM_MASTER, "ab000120110200000034ff"},
    {"md30", FROM_SLAVE,
     "ab0100200a36004400fcee000000006666c4415c8f5142ad835741ad8357413a0abf41010185eb51"
     "3f000000000000000000000000000000000000000052b3"},
    {"md30", FROM_MASTER, "ab0001300101000125e9"},
    {"md30", FROM_SLAVE, "ab010030010b004400010000000000000000bf45"},
    {"md30", FROM_MASTER, "ab000132020000a00b"},
    {"md30", FROM_SLAVE, "ab0100320202004400c2ba"},
    {"md30", FROM_MASTER, "ab0001310f0c009a99d14085ebc940b81ec540f449"},
    {"md30", FROM_SLAVE, "ab0100310f030044000120e8"},
    {"md30", FROM_MASTER, "ab0001401202001300de18"},
    {"md30", FROM_MASTER, "ab0001401102004100d19e"},
    {"md30", FROM_SLAVE, "ab0100401005004400130001f085"},
    {"md30", FROM_SLAVE, "ab0100401108004400410000000000791e"},
    {"md30", FROM_MASTER, "ab00014112060041000000403f7db1"},
    {"md30", FROM_SLAVE, "ab0100411202004400e435"},
    {"md30", FROM_MASTER, "ab0001500000007ad1"},
    {"md30", FROM_SLAVE, "ab0100500002004400192a"},
    {"md30", FROM_SLAVE, "ab0100000002004401ac4a"},
    {"mdu", FROM_MASTER, "e3010001331831d4c1"},
    {"mdu", FROM_SLAVE, "e3010005331cb1000447ba988f"},
    {"mdu", FROM_SLAVE, "e30100050df6b1000447ba988f"},
    {"mdu", FROM_MASTER, "e30100010df231d4c1"},
    {"umb", FROM_MASTER, "0110017001f00402231064000361d904"},
    {"umb", FROM_SLAVE, "011001f001700a02231000640016f554e14103908604"},
    {"irs21", FROM_MASTER, "02000101510803"},
    {"irs21", FROM_MASTER, "02000103432b03"},
    {"irs21", FROM_MASTER, "02000111d01803"},
    {"irs21", FROM_MASTER, "020001124b2a03"},
    {"irs21", FROM_MASTER, "0200011faef103"},

    /* Made up, with checksums from a separate implementation. */
    {"umb", FROM_MASTER, "0110000000000302241021039e0104"},
    {"umb", FROM_SLAVE, "012000000000080002242000010203040503250804"},
    {"flatscan", FROM_MASTER, "bea01234021000020000005bc30089b1"},
    {"flatscan", FROM_SLAVE, "bea01234022000020000005bc387d612000100d7000584038e039803a2039632"},
    {"flatscan", FROM_SLAVE, "bea01234021300020000006ec30a5000001af5"},
    {"irs21", FROM_MASTER, "0203010327c403"},
    {"irs21", FROM_SLAVE, "02030f030302020350c30200030003020203529f03"},
    {"irs21", FROM_SLAVE, "020301068a9303"},
    {"irs21-ascii", FROM_MASTER, "'$S001' 0d"},
    {"irs21-ascii", FROM_SLAVE, "'001   001' 0d0a"},
    {"irs21-ascii", FROM_MASTER, "'&T' 0d"},
    {"irs21-ascii", FROM_SLAVE, "'0512 xxx 0498' 0d0a"},
    {"opus200", FROM_MASTER, "3f4e701101000f01"},
    {"opus200", FROM_SLAVE, "243f4eb100"},
    {"opus200", FROM_SLAVE, "3f4e6842cc42f3fff0ff2606"},
    {"opus200", FROM_SLAVE, "3f4e9099000063001902"},
    {"opus200", FROM_SLAVE, "3f4e01003f4e1b01"},
    {"opus200", FROM_SLAVE, "233f4eb000"},
    {"modbus", FROM_MASTER, "0701001300138c64"},
    {"modbus", FROM_SLAVE, "070103cd6b0542e4"},
    {"modbus", FROM_MASTER, "070300000002c46d"},
    {"modbus", FROM_SLAVE, "0703041267032f69b8"},
    {"modbus", FROM_MASTER, "07060001002a59b3"},
    {"modbus", FROM_SLAVE, "07060001002a59b3"},
    {"modbus", FROM_MASTER, "0710000100020461626364bbd2"},
    {"modbus", FROM_SLAVE, "071000010002106e"},
    {"modbus", FROM_MASTER, "0704ff00000101b8"},
    {"modbus", FROM_SLAVE, "07840222c0"},
    {"modbus", FROM_MASTER, "07074242"},
    {"modbus", FROM_SLAVE, "07076d03dc"},
    {"modbus", FROM_MASTER, "070800000102a5371297"},
    {"modbus", FROM_SLAVE, "070800000102a5371297"},
    {"modbus", FROM_MASTER, "071700030001000e00010200ffec09"},
    {"modbus", FROM_SLAVE, "07170200feb434"},
    {"modbus", FROM_MASTER, "071804de03cf"},
    {"modbus", FROM_SLAVE, "07180006000201b81284f907"},
    {"modbus", FROM_MASTER, "072b0e0100f877"},
    {"modbus", FROM_SLAVE, "072b0e0101000002000246570103312e306b25"},
    {"modbus", FROM_MASTER, "0764766e6442a1"},
    {"modbus", FROM_SLAVE, "0764616e73776572c478"},
    {"modbus-tcp", FROM_MASTER, "000100000006070300000002"},
    {"modbus-tcp", FROM_SLAVE, "0001000000070703041267032f"},
    {"modbus-tcp", FROM_SLAVE, "123400000003078402"},
    {"dnp3", FROM_MASTER, "056405c001000004e921"},
    {"dnp3", FROM_SLAVE, "056405000004010019a6"},
    {"dnp3", FROM_MASTER, "05640bc401000004f45cc0c3013c0106f535"},
    {"dnp3", FROM_SLAVE,
     "05641e4400040100f66bc0c38100001e01000002016712000001e1702f03000001e5e50000dc70"},
    {"iec101", FROM_MASTER, "1049014a16"},
    {"iec101", FROM_SLAVE, "100b010c16"},
    {"iec101", FROM_MASTER, "68090968530164010601000014d416"},
    {"iec101", FROM_SLAVE, "e5"},
    {"iec101", FROM_MASTER, "107b017c16"},
    {"iec101", FROM_SLAVE, "680b0b6808010b0103016400e510007216"},
    {"ntcip", FROM_MASTER,
     "7e0513c1302f02010004067075626c6963a02202027d5e7d5d0201000201003016301406102b0601"
     "040189360402030508010305010500f9b47e"},
    {"ntcip", FROM_SLAVE,
     "7e0513c13082003902010004067075626c6963a282002a02027d5e7d5d0201000201003082001c30"
     "82001806102b0601040189360402030508010305010404534c4f57ace47e"},
    {"ntcip", FROM_MASTER, "7e0533e7727e"},
    {"ntcip", FROM_MASTER, "7e049113c181113c7e"},
    {"ntcip", FROM_MASTER,
     "7eff03c1302f02010004067075626c6963a3220201010201000201003017301506102b0601040189"
     "3604020305080103050102010585387e"},
    {"snmp", FROM_MASTER,
     "302f02010004067075626c6963a02202027e7d0201000201003016301406102b0601040189360402"
     "030508010305010500"},
    {"snmp", FROM_SLAVE,
     "3082003902010004067075626c6963a282002a02027e7d0201000201003082001c3082001806102b"
     "0601040189360402030508010305010404534c4f57"},
    {"snmp", FROM_SLAVE,
     "302702010004067075626c6963a41a06072b06010401893640047f00000102010002010043010530"
     "00"},
    {"snmp", FROM_MASTER,
     "3023020103300e02021234020205dc04010702010304067365637572650406736563726574"},
    {"tls", FROM_MASTER, "1058075f16"},
    {"tls", FROM_SLAVE, "6805056808070102031516"},
    {"tls", FROM_SLAVE, "e5"},
    {"modbus-ascii", FROM_MASTER, "':11030054000197' 0d0a"},
    {"modbus-ascii", FROM_SLAVE, "':11060051000197' 0d0a"},
    {"uni", FROM_MASTER, "21 'ask'"},
    {"uni", FROM_SLAVE, "'anything' 00"},
    {"async", FROM_MASTER, "00ff110d0a13"},
};

static void append(struct bytes *bytes, const void *data, size_t size)
{
    if (size > BYTES_CAPACITY - bytes->size)
        abort();
    memcpy(bytes->data + bytes->size, data, size);
    bytes->size += size;
}

struct bytes bytes_from_hex(const char *hex)
{
    struct bytes bytes = {0};
    for (hex += strspn(hex, " "); *hex; hex += strspn(hex, " ")) {
        if (*hex == '\'') {
            size_t size = strcspn(hex + 1, "'");
            append(&bytes, hex + 1, size);
            hex += size + 2;
        } else if (strspn(hex, "0123456789abcdefABCDEF") >= 2) {
            append(&bytes, &(uint8_t){(uint8_t)strtoul((char[]){hex[0], hex[1], 0}, NULL, 16)}, 1);
            hex += 2;
        } else {
            abort();
        }
    }
    return bytes;
}

struct bytes bytes_joined(struct bytes first, struct bytes second)
{
    append(&first, second.data, second.size);
    return first;
}

bool bytes_equal(struct bytes bytes, struct frame frame)
{
    return bytes.size == frame.size && memcmp(bytes.data, frame.bytes, frame.size) == 0;
}

struct frame_context sample_context(enum frame_origin origin)
{
    return (struct frame_context){.origin = origin, .max_frame = 4096};
}

struct bytes sample_built(const char *protocol, enum frame_origin origin, const char *stripped_hex)
{
    struct bytes stripped = bytes_from_hex(stripped_hex), frame = {0};
    struct frame_context context = sample_context(origin);
    frame.size =
        protocol_named(protocol)->rebuild(FRAME_OF(stripped), frame.data, BYTES_CAPACITY, &context);
    if (frame.size == 0)
        abort();
    return frame;
}

bool sample_at(size_t index, struct sample *sample)
{
    if (index >= sizeof samples / sizeof *samples)
        return false;
    *sample = (struct sample){
        .protocol = protocol_named(samples[index].protocol),
        .context = sample_context(samples[index].origin),
        .bytes = bytes_from_hex(samples[index].hex),
        .hex = samples[index].hex,
    };
    return true;
}
