# The reference controller, for the nRF51822 as QEMU's micro:bit machine emulates it.
add_executable(controller.elf clock.c flash.c main.c rf_stand_in.c startup.c uart.c)
target_link_libraries(controller.elf PRIVATE trcal)
target_link_options(controller.elf PRIVATE
    -nostartfiles --specs=nano.specs -Wl,--gc-sections "-T${CMAKE_CURRENT_SOURCE_DIR}/nrf51.ld")
set_target_properties(controller.elf PROPERTIES
    C_STANDARD 99 RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}")
target_compile_options(controller.elf PRIVATE -Wall -Wextra -Wconversion -Wshadow)
