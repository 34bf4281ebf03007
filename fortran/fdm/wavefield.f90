!> Everything that changes from step to step, in one buffer.
module nansei_wavefield
  use nansei_absorber, only: absorber_axis_t, psi_count
  use nansei_buffer, only: allocate_buffer, free_buffer
  use nansei_kinds, only: dp, i8, sp
  use nansei_layout, only: field_count, lanes, layout_t, offset_of, vx, vz
  use nansei_status, only: status_ok
  implicit none
  private
  public :: new_wavefield, free_wavefield, find_runaway

  !> Values that one block takes for each slot.
  integer, parameter, public :: memory_width = 6*lanes

  type, public :: wavefield_t
    !> The nine fields, as nansei_layout places them; then the memory variables, as (lane, strain,
    !> slot, block, k, j); then for each axis and half the PML's psi, as (lane, difference, block,
    !> k, j) with the slot in place of that axis's index.
    real(sp), pointer, contiguous :: values(:) => null()
    integer(i8) :: memory_start = 0, psi_start(3, 2) = 0
  end type wavefield_t

contains

  subroutine new_wavefield(wave, grid, absorber, slots, threads, status)
    type(wavefield_t), intent(out) :: wave
    type(layout_t), intent(in) :: grid
    type(absorber_axis_t), intent(in) :: absorber(3)
    integer(i8), intent(in) :: slots
    integer, intent(in) :: threads
    integer, intent(out) :: status
    integer(i8) :: extent(3), starts(field_count + 8)
    integer :: axis, half, part

    starts(:field_count + 1) = [(1 + (part - 1)*grid%field_stride, part=1, field_count + 1)]
    part = field_count + 1
    wave%memory_start = starts(part)
    starts(part + 1) = starts(part) + memory_width*slots
    do half = 1, 2
      do axis = 1, 3
        part = part + 1
        extent = [grid%blocks, grid%ny, grid%nz]
        extent(axis) = merge(absorber(axis)%slots, 0, absorber(axis)%has_pml)
        wave%psi_start(axis, half) = starts(part)
        starts(part + 1) = starts(part) + lanes*psi_count(axis)*product(extent)
      end do
    end do
    call allocate_buffer(wave%values, starts(size(starts)) - 1, status)
    if (status /= status_ok) return
    do part = 1, size(starts) - 1
      call clear(wave%values(starts(part):starts(part + 1) - 1), threads)
    end do
  end subroutine new_wavefield

  !> Each part has y outermost, so a thread first touches, and so owns, the rows that it will step.
  subroutine clear(values, threads)
    real(sp), contiguous, intent(out) :: values(:)
    integer, intent(in) :: threads
    integer(i8) :: n

    !$omp parallel do num_threads(threads) schedule(static)
    do n = 1, size(values, kind=i8)
      values(n) = 0
    end do
  end subroutine clear

  subroutine free_wavefield(wave)
    type(wavefield_t), intent(inout) :: wave

    call free_buffer(wave%values)
  end subroutine free_wavefield

  !> The number of velocities that are not finite or exceed `limit`, and the sums of their i, j and k.
  function find_runaway(wave, grid, limit, threads) result(tally)
    type(wavefield_t), intent(in) :: wave
    type(layout_t), intent(in) :: grid
    real(sp), intent(in) :: limit
    integer, intent(in) :: threads
    real(dp) :: tally(0:3)
    integer(i8) :: row
    integer :: field, i, j, k

    tally = 0
    !$omp parallel do num_threads(threads) private(field, i, k, row) reduction(+:tally)
    do j = 1, grid%ny
      do field = vx, vz
        do k = 1, grid%nz
          row = offset_of(grid, field, 0, j, k)
          if (count(abs(wave%values(row + 1:row + grid%nx)) <= limit) == grid%nx) cycle
          do i = 1, grid%nx
            if (.not. abs(wave%values(row + i)) <= limit) tally = tally + [1, i, j, k]
          end do
        end do
      end do
    end do
  end function find_runaway
end module nansei_wavefield
