#include "protocols/equipment/weather.h"

#include "protocols/core/cursor.h"

#include <math.h>
#include <sodium.h>

enum { FRONT_PERIOD_S = 600, GUST_PERIOD_S = 3 };

struct weather_moment {
    uint32_t seed, place;
    double time_s;
    uint64_t stream; /* each quantity draws from streams of its own */
};

double weather_dice(uint32_t seed, uint64_t stream, uint64_t throw)
{
    uint8_t key[crypto_shorthash_KEYBYTES] = {0}, input[20], hash[crypto_shorthash_BYTES];
    struct writer writer = writer_of(input, sizeof input);
    write_u32le(&writer, seed);
    write_le(&writer, stream, 8);
    write_le(&writer, throw, 8);
    crypto_shorthash(hash, input, sizeof input, key);
    struct reader reader = reader_of(hash, sizeof hash);
    return read_u32le(&reader) * 0x1p-32;
}

/* A smooth curve from 0 to 1, through one throw of the dice at each whole position. */
static double curve(uint32_t seed, uint64_t stream, double position)
{
    double whole = floor(position), part = position - whole;
    double from = weather_dice(seed, stream, (uint64_t)whole);
    double to = weather_dice(seed, stream, (uint64_t)whole + 1);
    return from + (to - from) * part * part * (3 - 2 * part);
}

/* The next quantity: it wanders from `low` to `high`, with up to `gust` of local change on top. */
static double drift(struct weather_moment *moment, double low, double high, double gust)
{
    uint64_t shared = ++moment->stream << 33, local = shared | UINT64_C(1) << 32 | moment->place;
    return low + (high - low) * curve(moment->seed, shared, moment->time_s / FRONT_PERIOD_S) +
           gust * curve(moment->seed, local, moment->time_s / GUST_PERIOD_S);
}

/* The Magnus formula, solved for the temperature at which the air would be saturated. */
static void find_dew_and_frost(struct weather *weather)
{
    double vapour =
        log(weather->humidity_percent / 100) + 17.62 * weather->air_c / (243.12 + weather->air_c);
    weather->dew_point_c = 243.12 * vapour / (17.62 - vapour);
    weather->frost_point_c = vapour < 0 ? 272.62 * vapour / (22.46 - vapour) : weather->dew_point_c;
}

static void cover_road(struct weather *weather, double film_mm)
{
    bool freezes = weather->surface_c < weather->freezing_c;
    weather->water_mm = freezes ? 0 : film_mm;
    weather->ice_mm = freezes ? film_mm : 0;
    weather->grip = fmax(0.09, 0.82 - 0.2 * weather->water_mm - 0.9 * sqrt(weather->ice_mm));
    if (film_mm < 0.03)
        weather->road = ROAD_DRY;
    else if (freezes)
        weather->road = ROAD_ICY;
    else
        weather->road = film_mm < 0.2 ? ROAD_DAMP : ROAD_WET;
}

struct weather weather_at(uint32_t seed, uint32_t place, uint64_t time_us)
{
    struct weather_moment moment = {.seed = seed, .place = place, .time_s = (double)time_us / 1e6};
    struct weather weather;
    double wetness = drift(&moment, 0, 0.98, 0.02);
    weather.air_c = drift(&moment, -4, 7, 0.4);
    weather.humidity_percent = 65 + 32 * wetness + drift(&moment, 0, 0, 2);
    weather.pressure_hpa = drift(&moment, 995, 1030, 0.3);
    weather.wind_m_s = drift(&moment, 0, 8, 3);
    weather.wind_degrees = drift(&moment, 170, 310, 30);
    weather.rain_mm_h = fmax(0, wetness - 0.6) * 8;
    weather.visibility_m = 2000 - 1600 * wetness * wetness;
    weather.surface_c = weather.air_c + drift(&moment, -2, 1, 0.2);
    weather.deep_c = drift(&moment, 4, 5, 0);
    weather.shallow_c = 0.7 * weather.surface_c + 0.3 * weather.deep_c;
    weather.salt_percent = drift(&moment, 0.5, 5, 0);
    weather.freezing_c = -0.6 * weather.salt_percent;
    weather.supply_v = drift(&moment, 23.6, 24.2, 0.1);
    find_dew_and_frost(&weather);
    cover_road(&weather, fmax(0, wetness - 0.25));
    return weather;
}
