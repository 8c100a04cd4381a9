add_compile_options($<$<CONFIG:Release>:-O1>)

foam_folder(foam_loader . foam::plugin foam_integrand foam_text ${CMAKE_DL_LIBS})

# For a program that loads plugins. Otherwise it gets copies of std::cout, environ and the like.
# Plugins look in their own libraries first, and would find the originals, which nobody then sets up.
function(foam_hosts_plugins program)
  set_target_properties(${program} PROPERTIES POSITION_INDEPENDENT_CODE OFF)
  target_compile_options(${program} PRIVATE -fPIC)
endfunction()
