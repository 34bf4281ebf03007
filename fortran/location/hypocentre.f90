!> The robust least-squares hypocentre of each event, near the place where its times were computed.
!>
!> About that place each wavefront is taken as a sphere, centred a station's distance away along the
!> ray. That is exact in uniform rock, so few rounds of new times are needed.
module nansei_hypocentre
  use nansei_kinds, only: dp, i8
  implicit none
  private
  public :: move_events

  !> Rows of a pick: observed less computed time, slowness east, north and down, distance, standard error.
  integer, parameter :: residual_row = 1, distance_row = 5, sigma_row = 6
  integer, parameter :: most_steps = 24, convex_steps = 5
  !> A pick has half weight at this many times the scatter, which is at least this share of its stated error.
  real(dp), parameter :: half_weight = 2.5_dp, least_scatter = 0.3_dp
  !> Keeps the covariance finite: no unknown is less certain than 300 km or s.
  real(dp), parameter :: least_information = 1.0e-5_dp

contains

  !> `limits` is ([how far it may move, how far it may rise, 1 if its depth is free], event).
  !> `move` is (east, north, down, later), and `trust` each pick's share of its full weight.
  subroutine move_events(first, picks, limits, threads, move, covariance, trust)
    integer(i8), intent(in) :: first(:)
    real(dp), intent(in) :: picks(:, :), limits(:, :)
    integer, intent(in) :: threads
    real(dp), intent(out) :: move(:, :), covariance(:, :, :), trust(:)
    integer :: event

    !$omp parallel do num_threads(threads) schedule(dynamic, 64)
    do event = 1, size(first) - 1
      call move_event(picks(:, first(event) + 1:first(event + 1)), limits(:, event), move(:, event), &
                      covariance(:, :, event), trust(first(event) + 1:first(event + 1)))
    end do
  end subroutine move_events

  pure subroutine move_event(picks, limits, move, covariance, trust)
    real(dp), intent(in) :: picks(:, :), limits(3)
    real(dp), intent(out) :: move(4), covariance(4, 4), trust(:)
    real(dp), dimension(size(trust)) :: slowness, misfit, distance
    real(dp) :: centre(size(trust), 3), rate(size(trust), 4), normal(4, 4), pull(4), step(4), before(4), scatter, pace
    integer :: iteration, a, b

    slowness = max(sqrt(picks(2, :)**2 + picks(3, :)**2 + picks(4, :)**2), 1.0e-9_dp)
    do a = 1, 3
      centre(:, a) = picks(1 + a, :)*picks(distance_row, :)/slowness
    end do
    move = [0.0_dp, 0.0_dp, 0.0_dp, median(picks(residual_row, :))]
    rate(:, 4) = 1/picks(sigma_row, :)
    before = 0
    pace = 1
    do iteration = 1, most_steps
      distance = sqrt((centre(:, 1) - move(1))**2 + (centre(:, 2) - move(2))**2 + (centre(:, 3) - move(3))**2 &
        + 1.0e-9_dp)
      misfit = (picks(residual_row, :) - move(4) - slowness*(distance - picks(distance_row, :)))*rate(:, 4)
      scatter = max(least_scatter, 1.4826_dp*median(abs(misfit))*sqrt(size(trust)/max(size(trust) - 4.0_dp, 1.0_dp)))
      trust = 1/(1 + (misfit/(half_weight*scatter))**2)  ! Cauchy
      if (iteration <= convex_steps) trust = sqrt(trust)  ! at first as L1, which has no false minima
      do a = 1, 3
        rate(:, a) = slowness*(move(a) - centre(:, a))/distance*rate(:, 4)
      end do
      if (limits(3) < 1) rate(:, 3) = 0
      do a = 1, 4
        pull(a) = sum(trust*rate(:, a)*misfit)/scatter**2
        do b = 1, a
          normal(a, b) = sum(trust*rate(:, a)*rate(:, b))/scatter**2
          normal(b, a) = normal(a, b)
        end do
        normal(a, a) = normal(a, a) + least_information
      end do
      covariance = inverse(normal)
      step = matmul(covariance, pull)
      if (move(3) + step(3) < -limits(2)) then
        step = step - covariance(:, 3)*(move(3) + step(3) + limits(2))/covariance(3, 3)
      end if
      if (dot_product(step(:3), before(:3)) < -0.5_dp*norm2(step(:3))*norm2(before(:3))) pace = pace*0.7_dp
      before = step
      step = step*min(pace, limits(1)/3/max(norm2(step(:3)), 1.0e-9_dp))
      move = move + step
      if (norm2(move(:3)) >= limits(1)) exit
      if (iteration > convex_steps .and. norm2(step(:3)) < 2.0e-3_dp) exit
    end do
    if (limits(3) < 1) covariance(3, 3) = 0
  end subroutine move_event

  !> By counting, which for a few dozen values is quicker than sorting.
  pure real(dp) function median(values)
    real(dp), intent(in) :: values(:)
    integer :: n

    median = huge(median)
    do n = 1, size(values)
      if (values(n) >= median) cycle
      if (2*count(values <= values(n)) > size(values)) median = values(n)
    end do
  end function median

  !> Of a positive definite matrix, by Gauss-Jordan elimination.
  pure function inverse(matrix) result(m)
    real(dp), intent(in) :: matrix(4, 4)
    real(dp) :: m(4, 4), pivot, factor
    integer :: k, column

    m = matrix
    do k = 1, 4
      pivot = 1/max(m(k, k), least_information)
      m(k, k) = 1
      m(:, k) = m(:, k)*pivot
      do column = 1, 4
        if (column == k) cycle
        factor = m(k, column)
        m(k, column) = 0
        m(:, column) = m(:, column) - factor*m(:, k)
      end do
    end do
  end function inverse
end module nansei_hypocentre
