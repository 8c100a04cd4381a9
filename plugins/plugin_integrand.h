#pragma once

#include "core/integrand/registry.h"
#include "foam/plugin.h"

namespace foam::plugins {

// Makes integrands that call the plugin, and keeps the promises of foam/plugin.h between them. None
// enters the plugin before its first batch, so restoring a foam cannot take the server down.
Registry::Factory PluginFactory(const foam_plugin& plugin, const IntegrandInfo& info);

}  // namespace foam::plugins
