/* A made-up winter day for simulated sensors. Pure: a function of the seed, place and time. */
#pragma once

#include <stdint.h>

enum road_state { ROAD_DRY, ROAD_DAMP, ROAD_WET, ROAD_ICY, ROAD_STATES };

/* The values agree with each other: the dew point follows the humidity, and grip the ice. */
struct weather {
    double air_c, humidity_percent, dew_point_c, frost_point_c, pressure_hpa;
    double wind_m_s, wind_degrees, rain_mm_h, visibility_m;
    double surface_c, shallow_c, deep_c; /* the road, and 5 and 30 cm below it */
    double water_mm, ice_mm, salt_percent, freezing_c, grip;
    double supply_v;
    enum road_state road;
};

/* Places with one seed share their weather, and differ by gusts and sensor noise. */
struct weather weather_at(uint32_t seed, uint32_t place, uint64_t time_us);

/* From 0 to below 1, as if at random, but the same for the same arguments on every machine. */
double weather_dice(uint32_t seed, uint64_t stream, uint64_t throw);
