/* The rules of link/session/session.c for restarts and spare boxes, for the model checker Spin.
 *
 * A centre has one site, of which up to PROCESSES processes exist at once: the site, its restarts
 * and its spares. None ever stops, since a dead process is one whose packets never come. Every
 * packet ever sent stays in the network, and may arrive at any time, any number of times, or never.
 * Keys are modelled by the handshake that made them, and cannot be forged.
 *
 * Each end keeps state for its partner (segment numbers, references, clocks) and clears it when the
 * partner changes. `epoch` counts those clearings. Two things must hold:
 *
 *   in step  between two clearings, an end accepts data from only one epoch of one process, and no
 *            epoch's data is accepted again after a clearing. Otherwise a difference would be
 *            decoded against a wrong reference.
 *   once     the centre's command is written at most once, by all processes together.
 *
 * -DNO_NAMING, -DKEEP_RESPONSE and -DRESEND each take one rule away, and must make the check fail. */

#ifndef HANDSHAKES
#define HANDSHAKES 4
#endif
#define PROCESSES 2
#define ENDS (PROCESSES + 1)
#define CENTRE 0
#define NONE 0

typedef End {
    byte incarnation, partner, epoch;
    byte displaced;                            /* whom it names while it has no partner */
    byte open;                                 /* the handshake that it has initiated, */
    byte initiated, responded, keys, previous; /* and those in its keyring */
    byte floor;                                /* its replay window refuses earlier epochs */
    byte heard_epoch                           /* since its last clearing */
};

/* Index 0 is the initiator's side, and 1 the responder's. */
typedef Handshake {
    byte end[2], incarnation[2], known[2];
    bool answered;
    byte greeting[2];    /* that side has first sent HELLO or WELCOME, in this epoch */
    byte data_epoch[2];  /* that side has sent data, in this epoch */
    bool command         /* the centre has sent its command under these keys */
};

End ends[ENDS];
Handshake shakes[HANDSHAKES + 1];
byte made;
int spent;                /* bit n: epoch n's data was accepted, and then cleared */
bool command_sent, command_dropped;
byte writes;
bool has_command[ENDS];   /* since its last clearing */

#define SIDE(h, e) (shakes[h].end[0] == e -> 0 : 1)
#define OTHER(h, e) (1 - SIDE(h, e))
#define HOLDS(e, h) (ends[e].initiated == h || ends[e].responded == h || ends[e].keys == h || \
                     ends[e].previous == h)
#define IS_PARTNER(e, h) (ends[e].partner == shakes[h].incarnation[OTHER(h, e)])

inline clear(e) {
    if
    :: ends[e].heard_epoch != NONE -> spent = spent | 1 << ends[e].heard_epoch
    :: else
    fi;
    ends[e].epoch = ends[e].epoch + ENDS;
    ends[e].heard_epoch = NONE;
    has_command[e] = false;
#ifndef RESEND
    command_dropped = command_dropped || (e == CENTRE && command_sent)
#endif
}

inline keep_if_partner(e, slot) {
    if
    :: slot != NONE && !IS_PARTNER(e, slot) -> slot = NONE
    :: else
    fi
}

inline adopt(e, h) {
    if
    :: ends[e].initiated == h || ends[e].responded == h ->
        ends[e].previous = ends[e].keys;
        ends[e].keys = h;
        if
        :: ends[e].initiated == h -> ends[e].initiated = NONE
        :: else -> ends[e].responded = NONE
        fi;
        keep_if_partner(e, ends[e].previous);
        keep_if_partner(e, ends[e].initiated);
        keep_if_partner(e, ends[e].responded);
        ends[e].open = NONE
    :: else
    fi
}

#ifdef NO_NAMING
#define IS_OUT_OF_STEP(e, h) false
#else
#define IS_OUT_OF_STEP(e, h) \
    (ends[e].partner != NONE && shakes[h].known[OTHER(h, e)] == ends[e].incarnation)
#endif

/* Sending never hinders anything, so it is done at the first chance. */
inline send_data(e) {
    shakes[ends[e].keys].data_epoch[SIDE(ends[e].keys, e)] = ends[e].epoch;
    if
    :: e == CENTRE && !command_dropped -> command_sent = true; shakes[ends[e].keys].command = true
    :: else
    fi
}

inline greet(e, h) {
    if
    :: shakes[h].greeting[SIDE(h, e)] == NONE -> shakes[h].greeting[SIDE(h, e)] = ends[e].epoch
    :: else
    fi
}

inline take_greeting(e, h) {
    if
    :: !IS_PARTNER(e, h) && IS_OUT_OF_STEP(e, h) ->
        ends[e].incarnation = ends[e].incarnation + ENDS;
        ends[e].partner = NONE;
        ends[e].displaced = shakes[h].incarnation[OTHER(h, e)];
        ends[e].open = NONE; ends[e].initiated = NONE; ends[e].responded = NONE;
        ends[e].keys = NONE; ends[e].previous = NONE;
        clear(e)
    :: else ->
        if
        :: !IS_PARTNER(e, h) ->
            ends[e].partner = shakes[h].incarnation[OTHER(h, e)];
            ends[e].displaced = NONE;
            ends[e].floor = shakes[h].greeting[OTHER(h, e)];
#ifndef KEEP_RESPONSE
            ends[e].responded = (ends[e].initiated == h -> NONE : ends[e].responded);
#endif
            clear(e)
        :: else
        fi;
        adopt(e, h);
        greet(e, ends[e].keys);
        send_data(e)
    fi
}

inline take_data(e, h) {
    adopt(e, h);
    send_data(e);
    assert(ends[e].heard_epoch == NONE || ends[e].heard_epoch == shakes[h].data_epoch[OTHER(h, e)]);
    assert(!(spent >> shakes[h].data_epoch[OTHER(h, e)] & 1));
    ends[e].heard_epoch = shakes[h].data_epoch[OTHER(h, e)];
    if
    :: e != CENTRE && shakes[h].command && !has_command[e] ->
        has_command[e] = true;
        writes++;
        assert(writes <= 1)
    :: else
    fi
}

inline state_terms(e, h, side) {
    shakes[h].end[side] = e;
    shakes[h].incarnation[side] = ends[e].incarnation;
    shakes[h].known[side] = (ends[e].partner != NONE -> ends[e].partner : ends[e].displaced)
}

/* What end `e` can do about handshake `h`. A replayed initiation is answered anew, so responding
 * makes a copy of it. */
#define STEPS(e, h) \
    :: d_step { h <= made && !shakes[h].answered && shakes[h].end[0] != e && \
                (e == CENTRE || shakes[h].end[0] == CENTRE) -> \
           state_terms(e, h, 1); shakes[h].answered = true; ends[e].responded = h } \
    :: d_step { h <= made && made < HANDSHAKES && shakes[h].answered && shakes[h].end[0] != e && \
                (e == CENTRE || shakes[h].end[0] == CENTRE) && \
                ends[shakes[h].end[0]].open == h -> \
           made++; shakes[made].end[0] = shakes[h].end[0]; \
           shakes[made].incarnation[0] = shakes[h].incarnation[0]; \
           shakes[made].known[0] = shakes[h].known[0]; ends[shakes[h].end[0]].open = made; \
           state_terms(e, made, 1); shakes[made].answered = true; ends[e].responded = made } \
    :: d_step { ends[e].open == h && shakes[h].answered -> \
           ends[e].open = NONE; ends[e].initiated = h; greet(e, h) } \
    :: d_step { HOLDS(e, h) && shakes[h].greeting[OTHER(h, e)] -> take_greeting(e, h) } \
    :: d_step { HOLDS(e, h) && IS_PARTNER(e, h) && \
                shakes[h].data_epoch[OTHER(h, e)] >= ends[e].floor -> \
           take_data(e, h) }

#if HANDSHAKES > 4
#define FIFTH(e) STEPS(e, 5)
#else
#define FIFTH(e)
#endif

#define END(e) \
    :: d_step { made < HANDSHAKES -> made++; state_terms(e, made, 0); ends[e].open = made } \
    STEPS(e, 1) STEPS(e, 2) STEPS(e, 3) STEPS(e, 4) FIFTH(e)

init {
    d_step {
        ends[0].incarnation = 1; ends[1].incarnation = 2; ends[2].incarnation = 3;
        ends[0].epoch = 1; ends[1].epoch = 2; ends[2].epoch = 3
    };
end:
    do
    END(0) END(1) END(2)
    od
}
