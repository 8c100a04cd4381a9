/* A plugin in C: the photon number spectrum of a black body, E^2 / (exp(E/T) - 1). */
#include <foam/plugin.h>
#include <math.h>
#include <stdio.h>

static const foam_variable variables[] = {{"E", 0, INFINITY, 0}};
static const foam_param params[] = {{"T", FOAM_REAL, "1", "temperature, in the unit of E"}};

static int check(size_t dim, const foam_value* values, void** state, char* message) {
  (void)dim, (void)state;
  if (values[0].number > 0) return 0;
  snprintf(message, FOAM_MESSAGE_SIZE, "T must be positive, not %s", values[0].text);
  return 1;
}

static int evaluate(const foam_batch* batch, char* message) {
  (void)message;
  const double temperature = batch->params[0].number;
  for (size_t i = 0; i < batch->count; ++i) {
    const double energy = batch->x[0][i];
    batch->values[i] = energy * energy / expm1(energy / temperature);
  }
  return 0;
}

static const foam_plugin plugin = {.abi = FOAM_PLUGIN_ABI,
                                   .name = "planck",
                                   .version = "1",
                                   .description = "photon number spectrum of a black body",
                                   .dim = 1,
                                   .variables = variables,
                                   .param_count = 1,
                                   .params = params,
                                   .evaluate = evaluate,
                                   .open = check};
FOAM_EXPORT_PLUGIN(plugin)
