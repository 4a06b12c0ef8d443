/* Has moved. */
#pragma once

#include "relay/exchange/port/line.h"
