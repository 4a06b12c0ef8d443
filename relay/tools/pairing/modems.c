#include "relay/tools/pairing/modems.h"

#include "relay/config/values.h"

#include <string.h>
#include <strings.h>

struct modem_setting {
    const char *key, *value;
    const char *unless; /* another key that says the same, or NULL */
};

static const struct modem_setting lora[] = {{"lora", "SF7 125kHz 4/5", NULL},
                                            {"frequency", "869.525MHz", NULL},
                                            {"power", "14dBm", NULL},
                                            {0}};
static const struct modem_setting tnc[] = {{"air-rate", "1200", "lora"},
                                           {"overhead", "4", "lora"},
                                           {"key-up", "350ms", "txdelay"},
                                           {"txdelay", "300ms", "key-up"},
                                           {0}};
static const struct modem_setting ebyte[] = {{"air-rate", "2400", "lora"},
                                             {"key-up", "100ms", "lora"},
                                             {"overhead", "8", "lora"},
                                             {"turnaround", "20ms", NULL},
                                             {0}};

static const char lora_advice[] =
    "Unless you named others, the modems are tuned to 869.525MHz, a European band, at 14dBm.\n"
    "Elsewhere, set \"frequency\" and \"power\" to what your rules allow before you start.\n"
    "A poll can take a second: give the master a timeout of 2 s or more, or use \"mirror\".\n";

static const struct modem_presets {
    const char *modem;
    const struct modem_setting *settings;
    const char *advice;
} presets[] = {
    {"rnode", lora, lora_advice},
    {"meshcore", lora, lora_advice},
    {"tnc", tnc,
     "Unless you named another rate, the TNCs are taken to send 1200 bit/s. Many also need a\n"
     "\"callsign\".\n"},
    {"ebyte", ebyte,
     "An EBYTE module is set up with its maker's tool: give both the same channel, and switch the\n"
     "appended signal level on. Unless you named another, their rate is taken to be 2400 bit/s.\n"},
};

/* The two European bands that LoRa mostly uses (ERC Recommendation 70-03). */
static const char *duty_cycle_at(const char *frequency)
{
    uint64_t hertz = 0; /* millionths of a megahertz */
    const char *unit = frequency ? parse_millionths(frequency, &hertz) : NULL;
    if (!unit || strcasecmp(unit, "MHz") != 0)
        return NULL;
    if (hertz >= 868000000 && hertz <= 868600000)
        return "1%";
    return hertz >= 869400000 && hertz <= 869650000 ? "10%" : NULL;
}

/* Until it is filled in too, the other link shows what the user asked for. */
static void fill_in(struct draft_place one, struct draft_place other,
                    const struct modem_presets *modem)
{
    for (const struct modem_setting *setting = modem->settings; setting->key; setting++)
        if (!draft_get(other, setting->key) &&
            !(setting->unless && draft_get(other, setting->unless)))
            draft_set(one, setting->key, setting->value);
    for (const struct modem_setting *setting = modem->settings; setting->key; setting++)
        if (draft_get(one, setting->key))
            draft_set(other, setting->key, draft_get(one, setting->key));
    const char *duty_cycle = duty_cycle_at(draft_get(one, "frequency"));
    if (duty_cycle && !draft_get(one, "duty-cycle")) {
        draft_set(one, "duty-cycle", duty_cycle);
        draft_set(other, "duty-cycle", duty_cycle);
    }
}

void modems_fill_in(struct draft_place one, struct draft_place other, FILE *advice)
{
    const char *modem = draft_get(one, "modem");
    for (size_t i = 0; modem && i < sizeof presets / sizeof *presets; i++) {
        if (strcasecmp(modem, presets[i].modem) != 0)
            continue;
        fill_in(one, other, &presets[i]);
        const char *duty_cycle = draft_get(one, "duty-cycle");
        fprintf(advice,
                "%sThe duty cycle is %s. \"farwire check\" says how fast and how often you can "
                "poll.\n\n",
                presets[i].advice, duty_cycle ? duty_cycle : "not limited");
    }
}
