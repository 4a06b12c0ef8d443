/* Moved. */
#pragma once

#include "protocols/equipment/poller.h"
