/* The one place that states the version: the package and the man pages read it from here. */
#pragma once

#define FARWIRE_VERSION "0.2.0"
