add_executable(embed_example embed/embed.cc)
foam_configure(embed_example)
target_link_libraries(embed_example PRIVATE foam::core)

add_executable(client_example ../client/examples/mean.cc)
foam_configure(client_example)
target_link_libraries(client_example PRIVATE foam::client)

# The tests build all the plugins outside the tree, with plugins/Makefile. These are for the linter.
add_library(example_plugins OBJECT EXCLUDE_FROM_ALL plugins/dalitz.cc plugins/planck.c
  plugins/smatrix.c plugins/standalone.c)
target_link_libraries(example_plugins PRIVATE foam::plugin)
