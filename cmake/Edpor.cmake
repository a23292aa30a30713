# Builds a project's tests for edpor-analyze, and has CTest explore them. It needs CMake 3.21.
#
# Include it after project() and before the first target. It does nothing until the option EDPOR is on:
#
#     cmake -B build-edpor -DEDPOR=ON && cmake --build build-edpor && ctest --test-dir build-edpor -L edpor
#
# edpor_add_test(TARGET [OPTIONS word...] [ARGUMENTS word...])
#
# adds the test edpor.TARGET, which explores each case of a GoogleTest, Catch2, doctest or Boost.Test executable.
# OPTIONS go to `edpor-analyze test`, and ARGUMENTS to the executable. The report is written to edpor/TARGET.xml in
# the build folder, and the files of bugs to edpor/TARGET/.
include_guard(GLOBAL)

option(EDPOR "Build with the recorder of edpor-analyze" OFF)

function(edpor_add_test target)
    cmake_parse_arguments(PARSE_ARGV 1 given "" "" "OPTIONS;ARGUMENTS")
    if(DEFINED given_UNPARSED_ARGUMENTS)
        message(FATAL_ERROR "edpor_add_test: put OPTIONS or ARGUMENTS before ${given_UNPARSED_ARGUMENTS}")
    endif()
    if(NOT EDPOR)
        return()
    endif()
    set(results "${CMAKE_BINARY_DIR}/edpor/${target}")
    add_test(NAME "edpor.${target}"
        COMMAND "${EDPOR_ANALYZE}" test --out "${results}" --junit "${results}.xml" --source-root "${CMAKE_SOURCE_DIR}"
            ${given_OPTIONS} -- "$<TARGET_FILE:${target}>" ${given_ARGUMENTS})
    set_tests_properties("edpor.${target}" PROPERTIES LABELS edpor)
endfunction()

if(NOT EDPOR)
    return()
endif()
if(CMAKE_VERSION VERSION_LESS 3.21)
    message(FATAL_ERROR "EDPOR needs CMake 3.21. Without it, configure with CC and CXX set to `edpor-analyze cc` and `c++`.")
endif()
find_program(EDPOR_ANALYZE edpor-analyze REQUIRED)

# CMake gives a launcher the project's own compiler first, and the wrapper takes that from a variable.
set(edpor_launcher "${CMAKE_BINARY_DIR}/edpor/launch")
file(WRITE "${edpor_launcher}" [[
analyze=$1 wrapper=$2 compiler=$3
shift 3
if [ "$wrapper" = cc ]; then export EDPOR_CC="$compiler"; else export EDPOR_CXX="$compiler"; fi
exec "$analyze" "$wrapper" "$@"
]])
set(CMAKE_C_COMPILER_LAUNCHER sh "${edpor_launcher}" "${EDPOR_ANALYZE}" cc)
set(CMAKE_CXX_COMPILER_LAUNCHER sh "${edpor_launcher}" "${EDPOR_ANALYZE}" c++)
set(CMAKE_C_LINKER_LAUNCHER ${CMAKE_C_COMPILER_LAUNCHER})
set(CMAKE_CXX_LINKER_LAUNCHER ${CMAKE_CXX_COMPILER_LAUNCHER})
# The wrappers define it anyway. As a flag that CMake knows of, it rebuilds every object when the option changes.
add_compile_definitions(EDPOR_RECORDER)
