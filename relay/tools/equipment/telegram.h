/* Moved. */
#pragma once

#include "protocols/equipment/telegram.h"
