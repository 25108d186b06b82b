/* Part 6: what a calibration table does. */
#include "device/rig.h"

static void measure_everything(void)
{
    for (uint16_t i = 0; i < 10; i++) {
        rig.in.table.flow_dl_min[i] = (uint16_t)(0x10 + i);
        rig.in.table.water_pressure_decibar[i] = (uint16_t)(0x20 + i);
        rig.in.table.vacuum_mbar[i] = (int16_t)(0x30 + i);
        rig.in.table.temperature_decicelsius[i] = (int16_t)(0x40 + i);
    }
    rig.in.table.force_decanewton = -2;
    rig.in.table.extruder_enabled = true;
}

static void a_table_sends_its_words_and_measurements(void **state)
{
    (void)state;
    rig_start(EM27_CALIBRATION_TABLE, ALL_OPTIONS);
    measure_everything();
    cycle(0x0020008000020040);
    assert_true(rig.out.device.extruder_run);
    assert_string_equal(sync_frames(), "185#8000ABAAEAAA3A00 285#100011002000FEFF 385#30003100");
    assert_int_equal(get(0x6007, 10), 0x19);
    assert_int_equal(get(0x600F, 10), 0x29);
    assert_int_equal(get(0x600D, 10), 0x39);
    assert_int_equal(get(0x600B, 10), 0x49);
    rig.in.table.extruder_enabled = false;
    assert_int_equal(status() & 0xFFFF, 0);
}

static void without_sensors_values_read_zero_and_tpdo_3_is_never_sent(void **state)
{
    (void)state;
    rig_start(EM27_CALIBRATION_TABLE, NO_OPTIONS);
    measure_everything();
    assert_string_equal(sync_frames(), "185#8000000000000000 285#0000000000000000");
    set(0x1802, 2, 1, 255);
    set(0x1802, 5, 2, 10);
    pass_ms(100);
    assert_sent("");
    assert_int_equal(get(0x1802, 1), 0x40000385);
}

static void a_tables_set_values_reach_the_machine(void **state)
{
    (void)state;
    rig_start(EM27_CALIBRATION_TABLE, ALL_OPTIONS);
    const em27_set_point *objects[] = {rig.out.table.flow_dl_min,
                                       rig.out.table.temperature_decicelsius,
                                       rig.out.table.vacuum_mbar};
    static const unsigned records[] = {0x6008, 0x600C, 0x600E};
    for (unsigned i = 0; i < 3; i++) {
        set(records[i], 2 + i, 2, 300 + i);
        assert_false(objects[i][i].on);
        set(records[i], 1, 2, 1U << i);
        assert_true(objects[i][i].on);
        assert_int_equal(objects[i][i].value, 300 + i);
    }
    set(0x6009, 10, 2, 77);
    assert_int_equal(rig.out.table.height_decimm[9], 77);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_table_sends_its_words_and_measurements),
        cmocka_unit_test(without_sensors_values_read_zero_and_tpdo_3_is_never_sent),
        cmocka_unit_test(a_tables_set_values_reach_the_machine),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
