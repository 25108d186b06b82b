#include "device/drive.h"

#include "profile/arithmetic.h"

static int16_t share(int32_t speed, uint32_t maximum, uint32_t per_unit)
{
    EM27_ASSERT(EM27_FULL_SCALE % per_unit == 0);
    if (maximum == 0) {
        return 0;
    }
    int64_t scaled = (int64_t)speed * (int32_t)(EM27_FULL_SCALE / per_unit);
    return (int16_t)em27_limit(em27_divide_rounded(scaled, maximum), EM27_FULL_SCALE);
}

void em27_drive_measure(em27_drive *drive, const em27_drive_inputs *inputs, int32_t speed,
                        uint32_t per_unit)
{
    drive->actual = share(speed, drive->real_maximum, per_unit);
    drive->load = inputs->load_centipercent;
}

em27_signals em27_drive_keys(em27_device *device, em27_drive *drive,
                             const em27_drive_inputs *inputs)
{
    bool increase = em27_device_extend_pulse(device, &drive->increase, inputs->increase_key);
    bool decrease = em27_device_extend_pulse(device, &drive->decrease, inputs->decrease_key);
    return em27_signal_if(increase, EM27_INCREASE) | em27_signal_if(decrease, EM27_DECREASE);
}

int32_t em27_drive_cap(const em27_drive *drive, int64_t speed, uint32_t per_unit)
{
    EM27_ASSERT(drive->real_maximum <= INT32_MAX / per_unit);
    return em27_limit(speed, (int32_t)(drive->real_maximum * per_unit));
}

int32_t em27_drive_speed_of(const em27_drive *drive, int16_t share, uint32_t per_unit)
{
    int64_t speed =
        em27_divide_rounded((int64_t)share * drive->set_maximum, EM27_FULL_SCALE / per_unit);
    return em27_drive_cap(drive, speed, per_unit);
}

int16_t em27_drive_share_of(const em27_drive *drive, int32_t speed, uint32_t per_unit)
{
    return share(speed, drive->set_maximum, per_unit);
}
