# Builds the firmware core as a C library and, under scikit-build-core, the Python extension.
cmake_minimum_required(VERSION 3.21...3.31)
project(trcal LANGUAGES C)

include(GNUInstallDirs)

file(GLOB core_sources CONFIGURE_DEPENDS target_c/src/*.c)
add_library(trcal STATIC ${core_sources})
target_include_directories(trcal PUBLIC target_c/include)
set_target_properties(trcal PROPERTIES C_STANDARD 99 C_EXTENSIONS OFF)
if(MSVC)
    target_compile_options(trcal PRIVATE /W4)
else()
    target_compile_options(trcal PRIVATE -Wall -Wextra -Wpedantic -Wconversion -Wshadow -Wvla)
endif()

if(SKBUILD)
    include(bindings/extension.cmake)
elseif(TRCAL_PORT)
    add_subdirectory("${TRCAL_PORT}" port)
else()
    install(TARGETS trcal)
    install(DIRECTORY target_c/include/trcal TYPE INCLUDE)
endif()
