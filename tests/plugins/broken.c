/* Libraries that the server must report and skip. */
#include <foam/plugin.h>
#include <stdlib.h>

int missing_function(void);

int evaluate(const foam_batch* batch, char* message) {
  (void)batch, (void)message;
#ifdef UNRESOLVED
  missing_function();
#endif
  return 0;
}

__attribute__((constructor)) static void load(void) {
#if defined(CRASH_ON_LOAD)
  abort();
#elif defined(EXIT_ON_LOAD)
  exit(0);
#endif
}

const foam_param params[] = {{"n", FOAM_INTEGER, "many", ""}};

const foam_plugin plugin = {
#ifdef FUTURE_ABI
    .abi = FOAM_PLUGIN_ABI + 1,
#else
    .abi = FOAM_PLUGIN_ABI,
#endif
#ifdef BAD_DEFAULT
    .param_count = 1,
    .params = params,
#endif
#ifndef NO_EVALUATE
    .evaluate = evaluate,
#endif
    .name = "broken",
    .version = "1"};

#ifndef NO_SYMBOL
FOAM_EXPORT_PLUGIN(plugin)
#endif
