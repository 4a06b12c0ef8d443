#include "link/modem/symptoms.h"

enum { FEND = 0xC0, PROMPT = 'c' << 24 | 'm' << 16 | 'd' << 8 | ':' };
enum { SHORTEST_PACKET = 10, RUN_OF_A_SHAPE = 2, RUN_OF_NOISE = 8 };

void symptoms_feed(struct modem_symptoms *symptoms, const uint8_t *bytes, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        if (!symptoms->size++)
            symptoms->first = bytes[i];
        if (symptoms->last != PROMPT || bytes[i] != ' ')
            symptoms->last = symptoms->last << 8 | bytes[i];
    }
}

static enum modem_fault shape_of(const struct modem_symptoms *burst,
                                 const struct link_medium_settings *settings)
{
    uint8_t last = (uint8_t)burst->last, before_last = (uint8_t)(burst->last >> 8);
    bool wants_kiss = settings->framing == LINK_KISS;
    if (burst->last == PROMPT)
        return MODEM_AT_PROMPT;
    if (burst->first == FEND && last == FEND)
        return wants_kiss ? MODEM_FINE : MODEM_SPEAKS_KISS;
    if (burst->first != 0 || (last != 0 && before_last != 0))
        return wants_kiss && last == FEND ? MODEM_FINE : MODEM_SPEAKS_NOISE;
    if (wants_kiss)
        return MODEM_SPEAKS_STREAM;
    return last && settings->modem != LINK_MODEM_EBYTE ? MODEM_APPENDS_LEVEL : MODEM_FINE;
}

enum modem_fault symptoms_end_burst(struct modem_symptoms *symptoms,
                                    const struct link_medium_settings *settings)
{
    enum modem_fault shape = shape_of(symptoms, settings);
    bool is_telling =
        shape == MODEM_FINE || shape == MODEM_AT_PROMPT || symptoms->size >= SHORTEST_PACKET;
    /* Noise does not disprove what was seen before it. */
    if (is_telling && (shape != MODEM_SPEAKS_NOISE || !symptoms_fault(symptoms))) {
        symptoms->run =
            shape == symptoms->shape ? symptoms->run + (symptoms->run < RUN_OF_NOISE) : 1;
        symptoms->shape = shape;
    }
    symptoms->size = symptoms->last = 0;
    return shape;
}

enum modem_fault symptoms_fault(const struct modem_symptoms *symptoms)
{
    enum modem_fault shape = symptoms->shape;
    bool is_vague = shape == MODEM_SPEAKS_NOISE || shape == MODEM_APPENDS_LEVEL;
    unsigned needed = shape == MODEM_AT_PROMPT ? 1 : is_vague ? RUN_OF_NOISE : RUN_OF_A_SHAPE;
    return symptoms->run >= needed ? shape : MODEM_FINE;
}
