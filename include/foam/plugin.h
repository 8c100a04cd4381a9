/* The interface of a foamd integrand plugin. Plain C, for C, C++ and anything that C can call.
 *
 * A plugin is a shared library in the server's --plugin-dir that describes one density:
 *
 *   static int evaluate(const foam_batch* batch, char* message) {
 *     for (size_t i = 0; i < batch->count; ++i) batch->values[i] = exp(-batch->x[0][i]);
 *     return 0;
 *   }
 *   static const foam_plugin plugin = {
 *       .abi = FOAM_PLUGIN_ABI, .name = "decay", .version = "1", .evaluate = evaluate};
 *   FOAM_EXPORT_PLUGIN(plugin)
 *
 * Every function that returns int gives 0 for success. Otherwise it may write the reason, a string
 * of fewer than FOAM_MESSAGE_SIZE bytes, to `message`. The server owns all that it passes in.
 */
#ifndef FOAM_PLUGIN_H_
#define FOAM_PLUGIN_H_

/* NOLINTBEGIN(modernize-*): this is C. */
#include <stddef.h>

#define FOAM_PLUGIN_ABI 1
#define FOAM_MESSAGE_SIZE 512

/* Flags. */
#define FOAM_THREAD_SAFE 0
#define FOAM_NOT_THREAD_SAFE 1 /* No two of its functions ever run at once, for any foams. */
#define FOAM_SHARE_STATE 2     /* Foams with equal dimension and parameters share one state. */
#define FOAM_LOG_DENSITY 4     /* The values are the natural logarithm of the density. */
#define FOAM_GRADIENT 8        /* It fills a batch's `gradient`, whenever that is not NULL. */
#define FOAM_OUTPUTS 16 /* It fills a batch's `outputs`, which become columns of the events. */

typedef enum { FOAM_REAL, FOAM_INTEGER, FOAM_BOOLEAN, FOAM_TEXT } foam_type;

typedef struct {
  const char* name;
  double low, high; /* Either may be INFINITY. */
  int log;          /* Not 0 to lay the cells out in log x. */
} foam_variable;

typedef struct {
  const char* name;
  foam_type type;
  const char* default_value; /* As a user would type it. */
  const char* description;
} foam_param;

typedef struct {
  double number; /* For all types but FOAM_TEXT. A boolean is 0 or 1. */
  const char* text;
} foam_value;

typedef struct {
  size_t dim;
  size_t count;
  const double* const* x;   /* x[k][i] is variable k of point i. It never lies on a bound. */
  double* values;           /* Write one for each point. Each must depend on its point alone. */
  const foam_value* params; /* In the order in which they were declared. */
  void* state;              /* From `open`. Other threads may be reading it. */
  void* worker;             /* From `open_worker`. No other thread is using it. */
  double* const* gradient;  /* gradient[k][i] is the derivative of value i by variable k. */
  double* const* outputs;   /* outputs[j][i] is output j at point i. */
} foam_batch;

typedef struct {
  int abi; /* FOAM_PLUGIN_ABI */
  int flags;
  const char* name;
  const char* version; /* Change it whenever the values change: foams are tied to it. */
  const char* description;
  size_t dim;                     /* 0 if the user chooses. */
  const foam_variable* variables; /* `dim` of them, or NULL for x0, x1, ... on [0, 1]. */
  size_t param_count;
  const foam_param* params;

  int (*evaluate)(const foam_batch* batch, char* message);

  /* The rest may be NULL. `open` runs before a foam's first batch: check the parameters and load
   * tables there. A worker is scratch space, made for each thread that evaluates at the same time.
   */
  int (*open)(size_t dim, const foam_value* params, void** state, char* message);
  void (*close)(void* state);
  int (*open_worker)(void* state, void** worker, char* message);
  void (*close_worker)(void* worker);

  size_t output_count; /* These two are read only with FOAM_OUTPUTS. */
  const char* const* output_names;
} foam_plugin;

#ifdef __cplusplus
#define FOAM_EXTERN_C extern "C"
#else
#define FOAM_EXTERN_C
#endif

/* Defines the one symbol that the server looks for. */
#define FOAM_EXPORT_PLUGIN(plugin)                                                                \
  FOAM_EXTERN_C __attribute__((visibility("default"))) const foam_plugin* foam_plugin_get(void) { \
    return &(plugin);                                                                             \
  }

/* Each of these three makes a whole plugin from a function of one point that you already have:
 *
 *   FOAM_PLUGIN_FROM_TFOAM("camel", "1", 2, FOAM_NOT_THREAD_SAFE, my_function)
 *
 * TFoam:  double f(int dim, double* x)
 * GSL:    double f(double* x, size_t dim, void* params)
 * Cuba:   int f(const int* dim, const double x[], const int* ncomp, double f[], void* userdata)
 *
 * For GSL and Cuba, the pointer to your data may follow the function. Otherwise it is NULL:
 *
 *   FOAM_PLUGIN_FROM_GSL("peak", "1", 2, FOAM_THREAD_SAFE, my_function, &my_params)
 *
 * ncomp is 1, and Cuba's -999 is an error. */
#define FOAM_PLUGIN_FROM_TFOAM(name, version, dim, flags, f) \
  FOAM_POINTWISE_(name, version, dim, flags, *foam_out = (f)(foam_dim, foam_x))
#define FOAM_PLUGIN_FROM_GSL(name, version, dim, flags, ...) \
  FOAM_GSL_(name, version, dim, flags, __VA_ARGS__, NULL, unused)
#define FOAM_PLUGIN_FROM_CUBA(name, version, dim, flags, ...) \
  FOAM_CUBA_(name, version, dim, flags, __VA_ARGS__, NULL, unused)

#define FOAM_GSL_(name, version, dim, flags, f, data, ...) \
  FOAM_POINTWISE_(name, version, dim, flags, *foam_out = (f)(foam_x, (size_t)foam_dim, (data)))
#define FOAM_CUBA_(name, version, dim, flags, f, data, ...)            \
  FOAM_POINTWISE_(name, version, dim, flags, const int foam_ncomp = 1; \
                  if ((f)(&foam_dim, foam_x, &foam_ncomp, foam_out, (data)) == -999) return 1)

#define FOAM_MAX_DIM 1024
#define FOAM_POINTWISE_(name, version, dimension, flags, call)               \
  static int foam_pointwise(const foam_batch* foam_in, char* foam_message) { \
    const int foam_dim = (int)foam_in->dim;                                  \
    double foam_x[FOAM_MAX_DIM];                                             \
    (void)foam_message;                                                      \
    for (size_t foam_i = 0; foam_i < foam_in->count; ++foam_i) {             \
      double* foam_out = foam_in->values + foam_i;                           \
      for (int foam_k = 0; foam_k < foam_dim; ++foam_k)                      \
        foam_x[foam_k] = foam_in->x[foam_k][foam_i];                         \
      call;                                                                  \
    }                                                                        \
    return 0;                                                                \
  }                                                                          \
  static const foam_plugin foam_adapted = {                                  \
      FOAM_PLUGIN_ABI, flags, name, version, name, dimension, NULL, 0, NULL, \
      foam_pointwise,  NULL,  NULL, NULL,    NULL, 0,         NULL};         \
  FOAM_EXPORT_PLUGIN(foam_adapted)
/* NOLINTEND(modernize-*) */

#endif
