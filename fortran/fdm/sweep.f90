!> One time step in one pass over memory: stress follows velocity a few rows behind, while those
!> rows are still in cache.
module nansei_sweep
  use, intrinsic :: ieee_arithmetic, only: ieee_get_underflow_mode, ieee_set_underflow_mode, &
                                           ieee_support_underflow_control
  use omp_lib, only: omp_get_num_threads, omp_get_thread_num
  use nansei_absorber, only: absorber_axis_t
  use nansei_front, only: front_t, reached_planes
  use nansei_kernel, only: update_rows
  use nansei_kinds, only: sp
  use nansei_layout, only: layout_t, reach, slip_reach, stress_half, velocity_half
  use nansei_medium, only: medium_t
  use nansei_wavefield, only: wavefield_t
  implicit none
  private
  public :: sweep, slab_of, stress_rows

  integer, parameter :: lag_y = reach, lag_z = reach + slip_reach

contains

  !> The first and last velocity rows of one of `slabs` that divide the depth. Some may be empty.
  pure function slab_of(grid, tile_rows, slab, slabs) result(rows)
    type(layout_t), intent(in) :: grid
    integer, intent(in) :: tile_rows, slab, slabs
    integer :: rows(2)

    rows = [1, 0] + tile_rows*((grid%nz + lag_z + tile_rows - 1)/tile_rows*[slab - 1, slab]/slabs)
  end function slab_of

  !> The rows whose stress is new once these velocity rows are swept. No later slab reads them.
  pure function stress_rows(grid, rows)
    type(layout_t), intent(in) :: grid
    integer, intent(in) :: rows(2)
    integer :: stress_rows(2)

    stress_rows = [max(1, rows(1) - lag_z), min(grid%nz, rows(2) - lag_z)]
  end function stress_rows

  subroutine sweep(wave, grid, medium, absorber, front, rows, tile_rows, threads)
    type(wavefield_t), intent(inout) :: wave
    type(layout_t), intent(in) :: grid
    type(medium_t), intent(in) :: medium
    type(absorber_axis_t), intent(in) :: absorber(3)
    type(front_t), intent(in) :: front
    integer, intent(in) :: rows(2), tile_rows, threads
    integer :: first, last, first_free, last_free, j, top, seam(2), planes(2), count
    logical :: gradual

    seam = stress_rows(grid, rows)
    planes = reached_planes(front)
    planes = [max(planes(1), 1), min(planes(2), grid%ny)]
    count = planes(2) - planes(1) + 1
    if (count < 1) return
    !$omp parallel num_threads(max(1, min(threads, count/(2*lag_y)))) &
    !$omp private(first, last, first_free, last_free, j, top, gradual)
    ! The numerical precursor of a wave is denormal, and would slow every step several times over.
    if (ieee_support_underflow_control(1.0_sp)) then
      call ieee_get_underflow_mode(gradual)
      call ieee_set_underflow_mode(.false.)
    end if

    ! Each thread takes a range of planes. Its neighbours read the old stress of its outer planes.
    first = planes(1) + count*omp_get_thread_num()/omp_get_num_threads()
    last = planes(1) - 1 + count*(omp_get_thread_num() + 1)/omp_get_num_threads()
    first_free = merge(first, first + lag_y, first == planes(1))
    last_free = merge(last, last - lag_y, last == planes(2))
    do top = rows(1), rows(2), tile_rows
      do j = first, last + lag_y
        if (j <= last) then
          call update_rows(wave, grid, medium, absorber, front, velocity_half, j, &
                           top, min(grid%nz, top + tile_rows - 1))
        end if
        if (j - lag_y >= first_free .and. j - lag_y <= last_free) then
          call update_rows(wave, grid, medium, absorber, front, stress_half, j - lag_y, &
                           max(1, top - lag_z), min(grid%nz, top + tile_rows - 1 - lag_z))
        end if
      end do
    end do
    !$omp barrier
    do j = first, last
      if (j >= first_free .and. j <= last_free) cycle
      call update_rows(wave, grid, medium, absorber, front, stress_half, j, seam(1), seam(2))
    end do

    if (ieee_support_underflow_control(1.0_sp)) call ieee_set_underflow_mode(gradual)
    !$omp end parallel
  end subroutine sweep
end module nansei_sweep
