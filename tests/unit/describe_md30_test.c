#include "tests/support/described.h"

#define ASK(id) "00 01" id "07"
#define ANSWER(id) "01 00" id "07 'D' 00"
#define CLIMATE "8FC2BF41 295C4542 FB524B41 FB524B41 08D70242"

TEST(the_documents_measurements_come_out)
{
    conversation_start("md30");
    REQUEST(ASK("20") "E803", "1 send data: interval=1000 ms");
    REPLY(ANSWER("20") "D708 0000 0000" CLIMATE "01 01 85EB513F 00*20", NULL);
    JSON_HOLDS("'message_number':7,'interface_version':'D','error_code':0,");
    JSON_HOLDS("'analysis_count':2263,");
    COLUMNS_ARE("air_temperature=23.97°C relative_humidity=49.34% dew_point=12.707759°C "
                "frost_point=12.707759°C surface_temperature=32.70999°C surface_state=1 "
                "en15518_state=1 grip=0.82 water_layer=0mm ice_layer=0mm snow_layer=0mm status=0 "
                "errors=0");
}

TEST(the_status_chooses_the_units)
{
    conversation_start("md30");
    REPLY(ANSWER("20") "00*6 " CLIMATE "07 0B 00*16 00030000 00000000", NULL);
    JSON_HOLDS("'air_temperature':23.97,'air_temperature_unit':'°F'");
    JSON_HOLDS("'snow_layer_unit':'in'");
    JSON_HOLDS("'surface_state_text':'icy','en15518_state':11,'en15518_state_text':'slippery'");
}

TEST(missing_and_doubtful_values_say_so)
{
    conversation_start("md30");
    REPLY(ANSWER("20") "0000 0200 1100 0000C07F 0000803F 0000807F 000080FF 0000803F 00*26", NULL);
    JSON_HOLDS("'data_errors_flags':['air temperature','surface temperature']");
    JSON_HOLDS("'air_temperature':null,'air_temperature_unit':'°C','air_temperature_text':'NaN'");
    JSON_HOLDS("'relative_humidity_text':'suspect'");
    JSON_HOLDS("'dew_point_text':'infinity'");
    JSON_HOLDS("'frost_point_text':'-infinity'");
    JSON_HOLDS("'surface_temperature_text':'erroneous'");
}

TEST(status_and_error_bits_are_named_even_reserved_ones)
{
    conversation_start("md30");
    REPLY(
        ANSWER("12") "09000280 00800100",
        "1 get unit status: status=80020009h (not ready to measure; window contamination warning; "
        "layer thickness over range; bit 31), errors=00018000h (reference invalid or not set; "
        "no factory calibration)");
    REPLY(ANSWER("12") "00*8", "1 get unit status: status=00000000h, errors=00000000h");
}

TEST(the_product_is_identified)
{
    conversation_start("md30");
    REPLY(ANSWER("10") "'R2730011'", "1 get unit ID: serial_number=\"R2730011\"");
    REPLY(ANSWER("11") "02 0C 'Product Name' 04 'MD30' 00 01 07", NULL);
    JSON_HOLDS("'product':[{'name':'Product Name','value':'MD30'},{'name':'','value':'\\\\x07'}]");
    REPLY(ANSWER("11") "01 01 'a' 09 'b'",
          "1 get full product info "
          "[flaw: the payload is truncated]: unexplained=01 61 09 62");
}

TEST(calibration_is_explained)
{
    conversation_start("md30");
    REQUEST(ASK("30") "01", "1 set references: surface=1 (road)");
    REPLY(ANSWER("30") "00 01000000 00000000",
          "1 set references [refused: not started]: started=no, "
          "status=00000001h (not ready to measure)");
    REQUEST(ASK("31") "9A99D140 85EBC940 B81EC540",
            "1 set road coefficients: coefficient_1=6.55, coefficient_2=6.31, coefficient_3=6.16");
    REPLY(ANSWER("31") "01", "1 set road coefficients: succeeded=yes");
    REPLY(ANSWER("32"), "1 stop reference setting");
}

TEST(parameters_have_their_own_types)
{
    conversation_start("md30");
    REQUEST(ASK("40") "1300", "1 get parameter: parameter=0013h (sensor ID)");
    REPLY(ANSWER("40") "1000 04",
          "1 get parameter: parameter=0010h (baud rate), value=4 (115200 bit/s)");
    REPLY(ANSWER("40") "2000 8813",
          "1 get parameter: parameter=0020h (automatic sending interval), value=5000 ms");
    REPLY(ANSWER("40") "5600 40000000", NULL);
    JSON_HOLDS("'value':64,'value_flags':['too much ambient light']");
    REQUEST(ASK("41") "4100 0000403F",
            "1 set parameter: parameter=0041h (air temperature offset), value=0.75");
    REQUEST(ASK("41") "9900 0102", "1 set parameter: parameter=0099h (undefined), data=01 02");
}

TEST(errors_carry_no_data)
{
    conversation_start("md30");
    REPLY("01 00 00 00 'D' 01", "1 CRC error acknowledgment [refused: CRC error]");
    REPLY("01 00 20 07 'D' 03", "1 send data [refused: invalid length]");
    REPLY("01 00 77 07 'D' 02", "1 unknown command [refused: invalid message ID]: message_id=77h");
}

TEST(a_cut_reply_gives_what_it_has_without_guessing_units)
{
    conversation_start("md30");
    REPLY(ANSWER("20") "00*6 8FC2BF41 295C",
          "1 send data [flaw: the payload is truncated]: air_temperature=23.97, unexplained=29 5C");
}
