# cmake -B build/m0 --toolchain target_c/ports/cortex_m0/toolchain.cmake && cmake --build build/m0
set(CMAKE_SYSTEM_NAME Generic)
set(CMAKE_SYSTEM_PROCESSOR arm)
set(CMAKE_C_COMPILER arm-none-eabi-gcc)
set(CMAKE_TRY_COMPILE_TARGET_TYPE STATIC_LIBRARY)
set(CMAKE_C_FLAGS_INIT "-mcpu=cortex-m0 -mthumb -Os -ffunction-sections -fdata-sections")
set(TRCAL_PORT "${CMAKE_CURRENT_LIST_DIR}")
