/* Where the fields of the layout and correction images are. Private to the core. */
#ifndef TRCAL_STEER_FORMAT_H
#define TRCAL_STEER_FORMAT_H

#define AT_ELEMENTS 6u
#define AT_SIZE 8u
#define AT_COUNT 12u /* of tapers, or of paths */

#define SHAPES 3u
#define LAYOUT_AT_CHOICES 14u /* a taper's number for each direction and shape */
#define LAYOUT_HEADER 20u
#define POSITION_SIZE 8u
#define WEIGHT_SIZE 2u
#define WEIGHT_OFF 0x7FFFu
#define WEIGHT_INVERTED 0x8000u

#define CORRECTION_HEADER 32u
#define PATH_HEADER 4u /* the path, a spare byte and the number of rows */
#define ANY_PATH 0xFFu
#define ANY_FREQUENCY 0u
#define ROW_HEADER 4u /* the frequency */
#define ENTRY_SIZE 6u /* gain, phase, whole turns on the way to the next row, condition */
#define ENTRY_AT_TURNS 4u
#define ENTRY_AT_CONDITION 5u
#define CONDITION_WEAK 1u
#define CONDITION_DEAD 2u

#define ROW_SIZE(elements) (ROW_HEADER + ENTRY_SIZE * (uint32_t)(elements))

#endif
