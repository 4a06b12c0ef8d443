/* Moved. */
#pragma once

#include "protocols/equipment/poller.h"

#define reading poll_reading
