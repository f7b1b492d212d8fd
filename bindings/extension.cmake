# The Python extension: the core, the virtual array's port and the host-only batch loops.
cmake_minimum_required(VERSION 3.26...3.31)
find_package(Python REQUIRED COMPONENTS Interpreter Development.Module Development.SABIModule)

set(host_folders "${PROJECT_SOURCE_DIR}/bindings" "${PROJECT_SOURCE_DIR}/target_c/ports/virtual")
file(GLOB host_sources CONFIGURE_DEPENDS bindings/*.c target_c/ports/virtual/*.c)
file(GLOB headers CONFIGURE_DEPENDS
     target_c/include/trcal/*.h bindings/*.h target_c/ports/virtual/*.h)

set(glue "${PROJECT_BINARY_DIR}/_native.c")
add_custom_command(
    OUTPUT "${glue}"
    COMMAND Python::Interpreter "${PROJECT_SOURCE_DIR}/bindings/emit_glue.py" "${glue}" ${headers}
    DEPENDS bindings/emit_glue.py ${headers}
    VERBATIM)
if(NOT MSVC)
    # The glue only converts arguments; optimising it would double the time of a build.
    set_source_files_properties("${glue}" PROPERTIES COMPILE_OPTIONS -O0)
endif()

set_target_properties(trcal PROPERTIES POSITION_INDEPENDENT_CODE ON)
python_add_library(_native MODULE WITH_SOABI USE_SABI 3.11 "${glue}" ${host_sources})
target_include_directories(_native PRIVATE ${host_folders})
target_link_libraries(_native PRIVATE trcal)

install(TARGETS _native DESTINATION trcal)
install(DIRECTORY tables/ DESTINATION trcal/_data)
